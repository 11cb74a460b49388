import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join as joinPath } from 'node:path'
import test from 'node:test'
import { isDeepStrictEqual } from 'node:util'
import { holds, items, Network, quit, spawned, until } from './harness/index.js'
import { startMinestom, version } from './minestom/index.js'

test('Minestom servers with the adapter', async t => {
  const net = await Network.start(t)
  const start = async (name, seconds) => startMinestom(net, await net.sidecar(name, { proxyMode: true }), seconds)
  // Only the hasty server autosaves, and gives up on a switch, within a test's time.
  const [a, b, hasty] = await Promise.all([start('a'), start('b'), start('hasty', { autosave: 1, serverSwitch: 10 })])
  const stage = { net, a, b, hasty, ...actions(net, b) }
  for (const group of [switches, looseItems, freezes, logins, saves, deaths, limits, outages, shutdowns]) await group(stage)
})

const full = { stone: 36 * 64 }

const send = {
  dropOne: bot => bot._client.write('block_dig', { status: 4, location: { x: 0, y: 0, z: 0 }, face: 0, sequence: 0 }),
  click: (bot, slot, mouseButton = 0, mode = 0, windowId = 0) => bot._client.write('window_click', { windowId, stateId: 0, slot, mouseButton, mode, changedSlots: [] }),
  throwOne: bot => send.click(bot, 36, 0, 4),
  place: bot => bot._client.write('block_place', { hand: 'main_hand', location: { x: 10, y: 3, z: 8 }, direction: 1, cursorX: 0.5, cursorY: 1, cursorZ: 0.5, insideBlock: false, worldBorderHit: false, sequence: 1 })
}

function actions (net, { sidecar }) {
  const login = ({ port }, username) => net.bot({ port, username, version, physicsEnabled: false, respawn: false })
  const show = (server, bot) => server.ask(`show ${bot.username}`)
  const stored = async name => {
    const { inventory = [] } = await sidecar.cli('player', 'show', name)
    return inventory.reduce((sum, { id, count }) => ({ ...sum, [id.slice(10)]: (sum[id.slice(10)] ?? 0) + count }), {})
  }
  // A bot counts as spawned before it has its items, so the game says what it had then.
  async function join (server, username) {
    const from = server.game.lines.length
    const bot = await spawned(login(server, username))
    const [, atSpawn] = await server.game.logged(new RegExp(`^${username} spawned with (.*)`), from)
    return Object.assign(bot, { atSpawn: JSON.parse(atSpawn) })
  }
  return {
    login,
    join,
    show,
    stored,
    async joinWith (server, username, gift) {
      const bot = await join(server, username)
      for (const [item, count] of Object.entries(gift)) await server.ask(`give ${username} ${item} ${count}`)
      await holds(bot, gift)
      return bot
    },
    // Both as the game's spawn listener saw it and as the client does.
    async arrives (server, username, wanted) {
      const bot = await join(server, username)
      assert.deepEqual(bot.atSpawn, wanted)
      await holds(bot, wanted)
      return bot
    },
    async refusal (server, username) {
      const bot = login(server, username)
      await until('the login to be decided', () => bot.seen.end || bot.seen.spawn)
      assert.equal(bot.seen.spawn, false, 'the login is refused')
      return bot.seen.kick
    },
    released: name => until(`${name}'s lock to be free`, async () => !(await sidecar.cli('sessions')).some(session => session.name === name)),
    backups: async (name, reason) => (await sidecar.cli('backup', 'list', name)).filter(backup => backup.reason === reason),
    // The server takes a connection's packets in order, and echoes chat.
    async heard (bot) {
      let echoed = false
      bot.once('messagestr', () => { echoed = true })
      bot.chat('done')
      await until('the server to have read the packets', () => echoed)
    },
    async ground (server) {
      const found = await server.ask('ground')
      await server.ask('sweep')
      return found
    }
  }
}

async function switches ({ net, a, b, hasty, joinWith, arrives, show, stored, ground }) {
  await net.test('diamonds, health and experience follow a player who is still connected, there and back', async () => {
    const onA = await joinWith(a, 'Steve', { diamond: 5 })
    await a.ask('hurt Steve 6')
    await a.ask('level Steve 30')
    const onB = await arrives(b, 'Steve', { diamond: 5 })
    await until('the health and level', () => onB.health === 14 && onB.experience.level === 30)
    assert.equal(onA.seen.end, false, 'a proxy would take a closed connection for a failure')
    await quit(onA)
    await b.ask('give Steve diamond 7')
    await arrives(a, 'Steve', { diamond: 12 })
  })

  await net.test('a second login on the same server replaces the first', async () => {
    const first = await joinWith(a, 'Twin', { diamond: 3 })
    await arrives(a, 'Twin', { diamond: 3 })
    await until('the first to be disconnected', () => first.seen.end)
    assert.match(first.seen.kick, /duplicate_login/)
  })

  await net.test('after a failed switch the player goes on where they were, with what was stored since', async () => {
    const stays = await joinWith(hasty, 'Stays', { diamond: 4 })
    const moved = await arrives(b, 'Stays', { diamond: 4 })
    await b.ask('give Stays emerald 1')
    await quit(moved)
    await holds(stays, { diamond: 4, emerald: 1 })
    assert.equal((await show(hasty, stays)).frozen, false)
    send.dropOne(stays)
    await until('the drop to be saved', async () => (await stored('Stays')).diamond === 3)
    assert.deepEqual(await ground(hasty), { diamond: 1 })
  })

  await net.test('a switch that succeeds is not undone', async () => {
    const old = await joinWith(hasty, 'Gone', { diamond: 2 })
    const arrival = arrives(b, 'Gone', { diamond: 2 })
    await until('the freeze', async () => (await show(hasty, old)).frozen)
    await quit(old)
    const onB = await arrival
    // Whoever is released later is taken back later.
    const marker = await joinWith(hasty, 'Marker', {})
    await b.sidecar.cli('handoff', 'Marker')
    await until('the marker to be taken back', async () => !(await show(hasty, marker)).frozen)
    assert.equal((await show(b, onB)).frozen, false)
  })
}

async function looseItems ({ net, a, b, login, join, joinWith, arrives, show, stored, heard, ground }) {
  await net.test('items dropped and thrown all through a switch exist once', async () => {
    const onA = await joinWith(a, 'Dropper', { diamond: 36 * 64 })
    send.dropOne(onA)
    await heard(onA)
    const onB = login(b, 'Dropper')
    let turn = 0
    await until('the switch', () => {
      send.click(onA, 9 + turn++ % 27, 0, 4)
      return onB.seen.spawn || onB.seen.end
    })
    send.dropOne(onA)
    await heard(onA)
    const { diamond } = await ground(a)
    assert.ok(diamond > 0)
    await holds(onB, { diamond: 36 * 64 - diamond })
  })

  // Leaves 1 diamond in the crafting grid and 9 on the cursor.
  async function fidget (name) {
    const bot = await joinWith(a, name, { diamond: 10 })
    send.click(bot, 36)
    send.click(bot, 1, 1)
    await heard(bot)
    assert.equal((await show(a, bot)).cursor, 9)
    return bot
  }

  await net.test('the cursor and the crafting grid come along at a switch', async () => {
    const onA = await fidget('Cursor')
    await arrives(b, 'Cursor', { diamond: 10 })
    await quit(onA)
    assert.deepEqual(await ground(a), {})
  })

  await net.test('a quit with a chest open does not both drop and save the cursor', async () => {
    const onA = await fidget('Chest')
    await a.ask('chest Chest')
    await quit(onA)
    await arrives(b, 'Chest', { diamond: 10 })
    assert.deepEqual(await ground(a), {})
  })

  await net.test('with a full inventory they are saved, and at a switch fall to the ground', async () => {
    await fidget('Full')
    await a.ask(`give Full stone ${full.stone}`)
    await a.sidecar.cli('sync', 'Full')
    assert.deepEqual(await stored('Full'), { ...full, diamond: 10 })
    assert.deepEqual((await join(b, 'Full')).atSpawn, full)
    assert.deepEqual(await ground(a), { diamond: 10 })
  })
}

async function freezes ({ net, a, b, joinWith, arrives, show, heard, ground }) {
  await net.test('a released player cannot drop, throw, place, click, pick up, be hurt or leave loot', async () => {
    const onA = await joinWith(a, 'Frozen', { dirt: 10 })
    const onB = await arrives(b, 'Frozen', { dirt: 10 })
    const tryAll = async (server, bot) => {
      for (const act of [send.dropOne, send.throwOne, send.place]) act(bot)
      send.click(bot, 36)
      await heard(bot)
      await server.ask('hurt Frozen 5')
      await server.ask('litter Frozen stick 1')
      // Minestom tries a pickup every five ticks.
      const { ticks } = await show(server, bot)
      await until('a chance to pick up', async () => (await show(server, bot)).ticks > ticks + 20)
      const { frozen, items, cursor, health, placed } = await show(server, bot)
      return { frozen, items, cursor, health, placed, ground: await ground(server) }
    }
    assert.deepEqual(await tryAll(a, onA), { frozen: true, items: { dirt: 10 }, cursor: 0, health: 20, placed: false, ground: { stick: 1 } })
    // The same packets do work on a player who is not frozen.
    assert.deepEqual(await tryAll(b, onB), { frozen: false, items: { dirt: 7, stick: 1 }, cursor: 7, health: 15, placed: true, ground: { dirt: 2 } })
    await a.ask('kill Frozen')
    assert.deepEqual(await ground(a), {})
  })
}

async function logins ({ net, a, b, login, joinWith, arrives, refusal, released }) {
  // Exports the player, and returns the file's content.
  async function dump (name) {
    await released(name)
    return a.sidecar.cli('player', 'export', name)
  }

  async function edit (name, change) {
    const file = await dump(name)
    delete file.sha256
    change(file.parts)
    const path = joinPath(net.dir, `${name}.json`)
    writeFileSync(path, JSON.stringify(file))
    await a.sidecar.cli('player', 'import', path, '--yes')
    return file.parts
  }

  // Keeps the length, so that the NBT stays whole.
  const rename = (from, to) => parts => {
    parts.nbt = Buffer.from(Buffer.from(parts.nbt, 'base64').toString('latin1').replace(from, to), 'latin1').toString('base64')
  }

  await net.test('a quit before the data is applied saves nothing', async () => {
    await quit(await joinWith(a, 'Hasty', { diamond: 9 }))
    const before = await dump('Hasty')
    // Packets from the server: before the join, after it, and as the configuration ends.
    for (const moment of ['compress', 'success', 'select_known_packs', 'finish_configuration']) {
      const bot = login(b, 'Hasty')
      let reached = false
      bot._client.prependOnceListener(moment, () => {
        reached = true
        bot._client.socket.destroy()
      })
      await until(`the quit at ${moment}`, () => bot.seen.end)
      assert.ok(reached, `the login got as far as ${moment}: ${bot.seen.kick}`)
      assert.deepEqual(await dump('Hasty'), before, `after a quit at ${moment}`)
    }
    await arrives(b, 'Hasty', { diamond: 9 })
  })

  await net.test('an unknown item refuses the login, and changes nothing', async () => {
    await quit(await joinWith(a, 'Modded', { diamond: 2 }))
    const parts = await edit('Modded', rename('minecraft:diamond', 'some_mod:sapphire'))
    assert.match(await refusal(b, 'Modded'), /some_mod:sapphire is unknown/)
    assert.deepEqual((await dump('Modded')).parts, parts)
  })

  await net.test('parts that the adapter does not know survive a visit', async () => {
    await quit(await joinWith(a, 'Banker', { diamond: 2 }))
    await edit('Banker', parts => { parts.coins = '12' })
    await quit(await arrives(b, 'Banker', { diamond: 2 }))
    assert.equal((await dump('Banker')).parts.coins, '12')
  })
}

async function saves ({ net, a, b, hasty, joinWith, arrives, stored, backups }) {
  await net.test('an autosave stores a player who plays on', async () => {
    await joinWith(hasty, 'Idle', { diamond: 6 })
    await until('the autosave', async () => isDeepStrictEqual(await stored('Idle'), { diamond: 6 }))
  })

  await net.test('a change of dimension makes a backup', async () => {
    await joinWith(a, 'Rover', { diamond: 3 })
    await a.ask('nether Rover')
    const { revision } = await until('the backup', async () => (await backups('Rover', 'dimension_change'))[0])
    assert.equal((await a.sidecar.cli('backup', 'show', 'Rover', String(revision))).inventory[0].count, 3)
  })

  await net.test('a player who is configured again keeps their session', async () => {
    await joinWith(a, 'Again', { diamond: 3 })
    const from = a.game.lines.length
    await a.ask('configure Again')
    await a.game.logged(/^Again spawned with {"diamond":3}/, from)
    await arrives(b, 'Again', { diamond: 3 })
  })
}

async function deaths ({ net, a, b, joinWith, arrives, show, stored, backups, ground }) {
  for (const [rule, name, kept, dropped] of [['drop', 'Mortal', {}, { diamond: 8 }], ['keep', 'Keeper', { diamond: 8 }, {}]]) {
    await net.test(`with ${rule}-inventory, a quit from the death screen loses and doubles nothing, and the CLI restores the state before`, async () => {
      await a.ask(`${rule}-inventory`)
      const onA = await joinWith(a, name, { diamond: 8 })
      await a.ask(`hurt ${name} 6`)
      assert.equal((await show(a, onA)).health, 14)
      await a.ask(`hurt ${name} 100`)
      const { revision } = await until('the backup', async () => (await backups(name, 'death'))[0])
      await until('the state after death, with no quit', async () => (await a.sidecar.cli('player', 'show', name)).health === 20)
      assert.deepEqual(await stored(name), kept)
      await quit(onA)

      const onB = await arrives(b, name, kept)
      assert.equal((await show(b, onB)).health, 20)
      assert.deepEqual([await ground(a), await ground(b)], [dropped, {}])

      await b.ask(`give ${name} stick 1`)
      await b.sidecar.cli('backup', 'restore', name, String(revision), '--yes')
      await until('the kick', () => onB.seen.end)
      assert.match(onB.seen.kick, /restore/)
      assert.equal((await show(b, await arrives(b, name, { diamond: 8 }))).health, 14)
    })
  }
}

async function limits ({ net, a, b, login, joinWith, arrives, stored, released }) {
  await net.test('what lies in a crafting table is given back before the last save', async () => {
    const bot = await joinWith(a, 'Smith', { diamond: 1 })
    await a.ask('craft Smith emerald 3')
    await quit(bot)
    await arrives(b, 'Smith', { diamond: 1, emerald: 3 })
  })

  await net.test('a player who cannot be saved is kicked, and one who never finishes the login loses the lock', async () => {
    const sidecar = await net.sidecar('strict', { proxyMode: true, maxSnapshotBytes: 1000 })
    const strict = await startMinestom(net, sidecar, { autosave: 1, join: 10, serverSwitch: 1 })
    const stuck = login(strict, 'Stuck')
    await until('the lock', async () => (await sidecar.cli('sessions')).some(session => session.name === 'Stuck'))

    const hoarder = await joinWith(strict, 'Hoarder', { diamond: 1 })
    await until('a save', async () => (await stored('Hoarder')).diamond === 1)
    await strict.ask(`give Hoarder stone ${35 * 64}`)
    await until('the kick', () => hoarder.seen.end)
    assert.match(hoarder.seen.kick, /cannot be saved/)
    await arrives(b, 'Hoarder', { diamond: 1 })

    await until('the stuck login to be ended', () => stuck.seen.end)
    await released('Stuck')
  })
}

async function outages ({ net, a, b, joinWith, arrives, show, refusal }) {
  await net.test('in a NATS outage a switch waits and the player plays on, and after it the diamonds follow', async () => {
    const onA = await joinWith(a, 'Patient', { diamond: 5 })
    let arrival
    try {
      for (const { sidecar } of [a, b]) sidecar.link.cut()
      for (const { sidecar } of [a, b]) await sidecar.ready(false)
      arrival = arrives(b, 'Patient', { diamond: 7 })
      arrival.catch(() => {})
      await a.ask('give Patient diamond 2')
      await holds(onA, { diamond: 7 })
      assert.equal((await show(a, onA)).frozen, false)
      a.sidecar.link.mend()
      await a.sidecar.ready()
    } finally {
      for (const { sidecar } of [a, b]) sidecar.link.mend()
    }
    await arrival
  })

  await net.test('a player who quits a server that is cut off from NATS never gets older data', async () => {
    const onA = await joinWith(a, 'Stranded', { diamond: 6 })
    try {
      a.sidecar.link.cut()
      await a.sidecar.ready(false)
      const from = a.sidecar.process.lines.length
      await quit(onA)
      await a.sidecar.process.logged(/stored=vault/, from)
      assert.match(await refusal(b, 'Stranded'), /server a\b/)
    } finally {
      a.sidecar.link.mend()
      await a.sidecar.ready()
    }
    await arrives(b, 'Stranded', { diamond: 6 })
  })

  await net.test('with a killed sidecar the game plays on, and after its restart the diamonds follow', async () => {
    const stays = await joinWith(a, 'Survivor', { diamond: 11 })
    const goes = await joinWith(a, 'Leaver', { diamond: 4 })
    try {
      await a.sidecar.kill()
      await quit(goes)
      await a.ask('give Survivor diamond 1')
      assert.match(await refusal(b, 'Survivor'), /server a\b/)
      assert.deepEqual(items(stays), { diamond: 12 })
    } finally {
      await a.sidecar.start()
    }
    await arrives(b, 'Survivor', { diamond: 12 })
    await arrives(b, 'Leaver', { diamond: 4 })
  })
}

async function shutdowns ({ net, a, b, joinWith, show, stored, heard }) {
  const ways = [
    ['SIGTERM', a, () => a.game.signal('SIGTERM')],
    ['a stop from within a tick', b, () => b.ask('stop')]
  ]
  for (const [way, server, stop] of ways) {
    await net.test(`${way} saves and frees everybody, also what is on the cursor or in a crafting table`, async () => {
      const names = ['One', 'Two', 'Full'].map(name => name + server.sidecar.name)
      for (const name of names) {
        const bot = await joinWith(server, name, { diamond: 5 })
        send.click(bot, 36)
        await heard(bot)
        assert.equal((await show(server, bot)).cursor, 5)
      }
      await server.ask(`craft ${names[1]} emerald 3`)
      await server.ask(`give ${names[2]} stone ${full.stone}`)
      await server.ask(`chest ${names[2]}`)
      await stop()
      await until('the server to exit', () => server.game.exited)
      assert.deepEqual(await server.sidecar.cli('sessions', '--server', server.sidecar.name), [])
      assert.deepEqual(await Promise.all(names.map(stored)), [{ diamond: 5 }, { diamond: 5, emerald: 3 }, { diamond: 5, ...full }])
    })
  }
}
