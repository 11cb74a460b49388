import { randomInt } from 'node:crypto'
import { createServer } from 'node:net'

export const host = '127.0.0.1'

/** @type {Set<number>} */
const given = new Set()

/** Returns a port below the range of outgoing connections, so that it stays free across a restart. */
export async function freePort () {
  for (let tries = 0; tries < 100; tries++) {
    const port = randomInt(10_000, 20_000)
    if (given.has(port)) continue
    given.add(port)
    const server = createServer()
    const free = await new Promise(resolve => {
      server.once('error', () => resolve(false))
      server.listen(port, host, () => server.close(() => resolve(true)))
    })
    if (free) return port
  }
  throw new Error(`found no free port on ${host}`)
}
