import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { createBot, spawned } from './bot.js'
import { Link } from './link.js'
import { freePort, host } from './port.js'
import { Process } from './process.js'
import { Sidecar } from './sidecar.js'

/** The repository's folder. */
export const root = fileURLToPath(new URL('../..', import.meta.url))

const shownLines = 300

/** A NATS server and all that a test starts around it. It ends with the test. */
export class Network {
  dir = mkdtempSync(join(tmpdir(), 'bridge-e2e-'))
  natsPort = 0
  #t
  /** @type {string[]} */
  #log = []
  /** @type {Process[]} */
  #processes = []
  /** @type {Link[]} */
  #links = []
  /** @type {import('./bot.js').Bot[]} */
  #bots = []

  /** @param {import('node:test').TestContext} t */
  constructor (t) {
    this.#t = t
    t.after(() => this.#close())
  }

  /** @param {import('node:test').TestContext} t */
  static async start (t) {
    const net = new Network(t)
    net.natsPort = await freePort()
    // `go tool` would stay as the server's parent, and a kill would miss the server.
    const nats = execFileSync(process.env.GO ?? 'go', ['tool', '-n', 'nats-server'], { cwd: root, encoding: 'utf8' }).trim()
    await net.spawn('nats', nats, ['-a', host, '-p', String(net.natsPort), '-js', '-sd', join(net.dir, 'nats')]).logged(/Server is ready/)
    return net
  }

  /**
   * Runs a subtest, shows the logs of its time if it fails, and disconnects its bots.
   * @param {string} name
   * @param {(t: import('node:test').TestContext) => Promise<void>} body
   */
  async test (name, body) {
    await this.#t.test(name, async t => {
      const [from, bots] = [this.#log.length, this.#bots.length]
      try {
        await body(t)
      } catch (error) {
        this.#show(t, from)
        throw error
      } finally {
        this.#drop(bots)
      }
    })
  }

  /**
   * @param {string} name
   * @param {string} command
   * @param {string[]} args
   * @param {import('./process.js').Options} options
   */
  spawn (name, command, args, options = {}) {
    const child = new Process(name, command, args, { cwd: this.dir, ...options }, this.#logger(name))
    this.#processes.push(child)
    return child
  }

  /** @param {number} port */
  async link (port) {
    const link = await Link.to(port)
    this.#links.push(link)
    return link
  }

  /**
   * Returns a sidecar that is ready. sidecar.link.cut() is its NATS outage.
   * @param {string} name
   * @param {object} settings keys of bridge.yaml
   */
  async sidecar (name, settings = {}) {
    const sidecar = new Sidecar(this, name, await freePort(), await this.link(this.natsPort), settings)
    await sidecar.start()
    return sidecar
  }

  /**
   * Returns a bot that has only begun to connect.
   * @param {import('./bot.js').Options} options
   */
  bot (options) {
    const bot = createBot(options, this.#logger(`${options.username}@${options.port}`))
    this.#bots.push(bot)
    return bot
  }

  /**
   * Returns a bot that has spawned.
   * @param {import('./bot.js').Options} options
   */
  join (options) {
    return spawned(this.bot(options))
  }

  /**
   * @param {string} name
   * @returns {(line: string) => void}
   */
  #logger (name) {
    return line => this.#log.push(`${new Date().toISOString().slice(11, 23)} ${name} | ${line}`)
  }

  /**
   * @param {import('node:test').TestContext} t
   * @param {number} from
   */
  #show (t, from) {
    for (const line of this.#log.splice(from).slice(-shownLines)) t.diagnostic(line)
  }

  /** @param {number} from */
  #drop (from) {
    for (const bot of this.#bots.splice(from)) bot._client.socket?.destroy()
  }

  async #close () {
    if ('error' in this.#t && this.#t.error) this.#show(this.#t, 0)
    this.#drop(0)
    for (const link of this.#links) link.close()
    await Promise.all(this.#processes.map(child => child.kill()))
    rmSync(this.dir, { recursive: true, force: true })
  }
}
