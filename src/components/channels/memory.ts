import { defineChannel } from './channel.ts';
import { checkLimits, LIVE_LIMITS, limitOptions, limitsOf } from './storage/limits.ts';
import { LogChannel } from './storage/log-channel.ts';
import { MemoryLog } from './storage/memory-log.ts';
import { StoredLog } from './storage/stored-log.ts';

export const memoryChannel = defineChannel({
  type: 'memory',
  aliases: ['org.apache.flume.channel.MemoryChannel'],
  summary: 'Holds events in memory. A clean stop saves them to the store; a crash loses them.',
  options: limitOptions({ capacity: 100, transactionCapacity: 100, byteCapacity: 1024 ** 3 }),
  ignored: ['byteCapacityBufferPercentage'],
  check: checkLimits,
  live: LIVE_LIMITS,
  async create(options, { name, groups, log, clock, openStore }) {
    const saved = await StoredLog.open(await openStore(), { name, groups, log, clock });
    return new LogChannel(new MemoryLog(saved), { name, limits: limitsOf(options), clock, groups });
  },
});
