import { setTimeout as pause } from 'node:timers/promises'

/** Only a failing test waits this long, so it can allow for a busy machine. */
export const patience = 60_000

/**
 * Returns the first truthy result of check. An error from check ends the wait.
 * @template T
 * @param {string | (() => string)} what completes "waiting for"
 * @param {() => T | Promise<T>} check
 * @returns {Promise<NonNullable<T>>}
 */
export async function until (what, check, timeout = patience) {
  const deadline = performance.now() + timeout
  for (let interval = 5; ; interval = Math.min(2 * interval, 100)) {
    const result = await check()
    if (result) return result
    if (performance.now() > deadline) throw new Error(`gave up waiting for ${typeof what === 'string' ? what : what()}`)
    await pause(interval)
  }
}
