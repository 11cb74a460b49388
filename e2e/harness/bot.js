import { isDeepStrictEqual } from 'node:util'
import mineflayer from 'mineflayer'
import { host } from './port.js'
import { until } from './wait.js'

/**
 * @typedef {Partial<mineflayer.BotOptions> & { port: number, username: string, version: string }} Options
 * @typedef {mineflayer.Bot & { seen: { spawn: boolean, end: boolean, kick: string } }} Bot
 */

/**
 * Begins a login. bot.seen has what has happened since, so that no event can be missed.
 * @param {Options} options
 * @param {(line: string) => void} log
 * @returns {Bot}
 */
export function createBot (options, log) {
  const seen = { spawn: false, end: false, kick: '' }
  const bot = mineflayer.createBot({ viewDistance: 'tiny', hideErrors: true, logErrors: false, ...options, host, auth: 'offline' })
  bot.on('error', error => log(`error: ${error.message}`))
  bot.on('spawn', () => {
    seen.spawn = true
    log('spawned')
  })
  bot.on('kicked', reason => {
    seen.kick = typeof reason === 'string' ? reason : JSON.stringify(reason)
    log(`kicked: ${seen.kick}`)
  })
  bot.on('end', reason => {
    seen.end = true
    log(`ended: ${reason}`)
  })
  return Object.assign(bot, { seen })
}

/** @param {Bot} bot */
export async function spawned (bot) {
  await until('the bot to spawn', () => bot.seen.spawn || bot.seen.end)
  if (!bot.seen.spawn) throw new Error(`the bot was disconnected before it spawned: ${bot.seen.kick}`)
  return bot
}

/** @param {Bot} bot */
export async function quit (bot) {
  if (!bot.seen.end) bot.end()
  await until('the bot to be disconnected', () => bot.seen.end)
}

/**
 * Counts what is in the bot's slots, by item name. The cursor is not a slot.
 * @param {Bot} bot
 */
export function items (bot) {
  /** @type {Record<string, number>} */
  const counts = {}
  for (const item of bot.inventory.slots) {
    if (item) counts[item.name] = (counts[item.name] ?? 0) + item.count
  }
  return counts
}

/**
 * Waits until the bot has exactly these items.
 * @param {Bot} bot
 * @param {Record<string, number>} wanted
 */
export async function holds (bot, wanted) {
  await until(() => `${JSON.stringify(wanted)}; the bot has ${JSON.stringify(items(bot))}`, () => isDeepStrictEqual(items(bot), wanted))
}
