import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { gunzipSync } from 'node:zlib'
import { freePort, until } from '../harness/index.js'
import { host } from '../harness/port.js'

const main = fileURLToPath(new URL('main.js', import.meta.url))

/**
 * Starts a flying-squid server behind a gateway. port is the gateway's, and backend the server's own.
 * @param {import('../harness/index.js').Network} net
 * @param {string} name
 * @param {string} version
 */
export async function startSquid (net, name, version) {
  const [port, backend, world] = [await freePort(), await freePort(), join(net.dir, `world-${name}`)]
  const game = net.spawn(`squid-${name}`, process.execPath, [main, JSON.stringify({
    version,
    host,
    port: backend,
    worldFolder: world,
    'online-mode': false,
    logging: false,
    gameMode: 0,
    generation: { name: 'superflat', options: {} },
    'view-distance': 2,
    'max-players': 100,
    'max-entities': 1000,
    kickTimeout: 60_000
  })])
  await game.logged(/squid is ready/)
  const sidecar = await net.sidecar(name, {
    world,
    proxyMode: true,
    gateway: { listen: `${host}:${port}`, backend: `${host}:${backend}` }
  })

  async function onGround () {
    const from = game.lines.length
    game.signal('SIGUSR2')
    return Number((await game.logged(/on the ground: (\d+)/, from))[1])
  }

  /**
   * Waits until the player's file is whole and names the item.
   * @param {import('../harness/bot.js').Bot} bot
   * @param {string} item
   */
  async function wrote (bot, item) {
    await until(`${item} in ${bot.username}'s file`, () => {
      try {
        return gunzipSync(readFileSync(join(world, 'playerdata', `${bot._client.uuid}.dat`))).includes(`minecraft:${item}`)
      } catch {
        return false
      }
    })
  }
  return { port, backend, game, sidecar, onGround, wrote }
}
