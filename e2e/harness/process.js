import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import { until } from './wait.js'

/** @typedef {{ cwd?: string, env?: Record<string, string> }} Options */

/** @type {Set<import('node:child_process').ChildProcess>} */
const running = new Set()
process.on('exit', () => running.forEach(child => child.kill('SIGKILL')))
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

/** The developer's own settings could point a test at their own network. */
export const environment = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('BRIDGE_')))

/** A child process whose output is kept. */
export class Process {
  /** @type {string[]} */
  lines = []
  exited = false
  #child

  /**
   * @param {string} name
   * @param {string} command
   * @param {string[]} args
   * @param {Options} options
   * @param {(line: string) => void} log
   */
  constructor (name, command, args, { cwd, env }, log) {
    this.name = name
    const child = this.#child = spawn(command, args, { cwd, env: { ...environment, ...env } })
    running.add(child)
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', line => {
        this.lines.push(line)
        log(line)
      })
    }
    child.on('error', error => log(error.message))
    child.stdin.on('error', error => log(error.message))
    child.on('close', (code, signal) => {
      running.delete(child)
      this.exited = true
      log(`exited with ${signal ?? code}`)
    })
  }

  /**
   * Waits for a line of output.
   * @param {RegExp} pattern
   * @param {number} from an earlier lines.length, to pass over what came before
   */
  logged (pattern, from = 0) {
    return until(`${this.name} to log ${pattern}`, () => {
      const match = this.lines.slice(from).find(line => pattern.test(line))?.match(pattern)
      if (!match && this.exited) throw new Error(`${this.name} exited without logging ${pattern}`)
      return match
    })
  }

  /** @param {string} line goes to the standard input */
  type (line) {
    this.#child.stdin.write(line + '\n')
  }

  /** @param {NodeJS.Signals} signal */
  signal (signal) {
    this.#child.kill(signal)
  }

  /** @param {NodeJS.Signals} signal */
  async kill (signal = 'SIGKILL') {
    this.signal(signal)
    await until(`${this.name} to exit`, () => this.exited)
  }
}
