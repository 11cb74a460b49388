import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { freePort, host } from './port.js'

/** A TCP relay to a loopback port, which can be cut. */
export class Link {
  port = 0
  #up = true
  /** @type {Set<import('node:net').Socket>} */
  #sockets = new Set()
  #server = createServer({ noDelay: true })

  /** @param {number} target */
  static async to (target) {
    const link = new Link()
    link.port = await freePort()
    link.#server.on('connection', near => link.#carry(near, target))
    await once(link.#server.listen(link.port, host), 'listening')
    return link
  }

  /**
   * @param {import('node:net').Socket} near
   * @param {number} target
   */
  #carry (near, target) {
    if (!this.#up) {
      near.destroy()
      return
    }
    const far = connect({ port: target, host, noDelay: true })
    for (const [from, to] of [[near, far], [far, near]]) {
      this.#sockets.add(from)
      from.on('error', () => to.destroy()).on('close', () => this.#sockets.delete(from)).pipe(to)
    }
  }

  /** Drops every connection, and new ones until mend. */
  cut () {
    this.#up = false
    for (const socket of this.#sockets) socket.destroy()
  }

  mend () {
    this.#up = true
  }

  close () {
    this.cut()
    this.#server.close()
  }
}
