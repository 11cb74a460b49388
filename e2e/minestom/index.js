import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { freePort, root } from '../harness/index.js'

/** The protocol of the Minestom release in hooks/java/minestom/pom.xml. */
export const version = '26.1'

const target = join(root, 'hooks/java/minestom/target')

/** Looks where hooks/java/Makefile does. */
function java () {
  const jvms = '/usr/lib/jvm'
  const homes = [process.env.JAVA25_HOME, ...(existsSync(jvms) ? readdirSync(jvms) : []).filter(name => name.includes('25')).map(name => join(jvms, name))]
  return homes.map(home => home && join(home, 'bin/java')).find(path => path && existsSync(path)) ?? 'java'
}

/**
 * Starts the adapter's DemoServer, which `make -C hooks/java` builds.
 * @param {import('../harness/network.js').Network} net
 * @param {import('../harness/sidecar.js').Sidecar} sidecar
 * @param {{ autosave?: number, join?: number, serverSwitch?: number }} seconds too long for a test to meet, unless it sets them
 */
export async function startMinestom (net, sidecar, { autosave = 600, join: joinSeconds = 30, serverSwitch = 600 } = {}) {
  const port = await freePort()
  const classpath = [join(target, 'classes'), join(target, 'test-classes'), readFileSync(join(target, 'classpath.txt'), 'utf8')].join(delimiter)
  const game = net.spawn(`minestom-${sidecar.name}`, java(), [
    '-Xmx256m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-Dminestom.chunk-view-distance=1',
    '-cp', classpath, 'playerbridge.minestom.DemoServer',
    String(port), new URL(sidecar.url).host, String(autosave), String(joinSeconds), String(serverSwitch)
  ], { env: { TOKEN: sidecar.token } })
  await game.logged(/^ready$/)
  let asked = 0
  return {
    port,
    sidecar,
    game,
    /**
     * Runs a command in the game's next tick, and returns its answer.
     * @param {string} command
     */
    async ask (command) {
      const [number, from] = [++asked, game.lines.length]
      game.type(`${number} ${command}`)
      const answer = JSON.parse((await game.logged(new RegExp(`^${number} (.*)`), from))[1])
      if (answer.error) throw new Error(`${command}: ${answer.error}`)
      return answer
    }
  }
}
