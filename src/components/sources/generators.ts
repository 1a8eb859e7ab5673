/** The sources that make events up, for trying a configuration out. */
import { opt } from '../../config/options.ts';
import { POLLING_IGNORED, pollingSource } from './intake/polling.ts';
import { defineSource } from './source.ts';

const UNLIMITED = Number.MAX_SAFE_INTEGER;
const BATCH_BYTES_MAX = 16 * 1024 * 1024;
const BATCH_SIZE = opt.int({ doc: 'Events in each put.', min: 1, max: 1_000_000, default: 1 });

export const seqSource = defineSource({
  type: 'seq',
  aliases: ['org.apache.flume.source.SequenceGeneratorSource'],
  summary: 'Counts from 0, as fast as its channels take the numbers.',
  options: { batchSize: BATCH_SIZE, totalEvents: opt.int({ doc: 'How many to make.', default: UNLIMITED }) },
  ignored: POLLING_IGNORED,
  create({ batchSize, totalEvents }, context) {
    let next = 0;
    return pollingSource(context, async () => {
      const length = Math.min(batchSize, totalEvents - next);
      await context.feed(Array.from({ length }, (_, i) => ({ body: String(next + i) })));
      next += length;
      return next < totalEvents ? 0 : undefined;
    });
  },
});

const limit = (doc: string) => opt.int({ doc: `${doc}; -1 is no limit.`, min: -1, default: -1 });

export const stressSource = defineSource({
  type: 'stress',
  aliases: ['org.apache.flume.source.StressSource'],
  summary: 'Makes events of a fixed size, in which every byte is 0x7F.',
  options: {
    size: opt.int({ doc: 'Bytes in each body.', max: BATCH_BYTES_MAX, default: 500 }),
    batchSize: BATCH_SIZE,
    maxTotalEvents: limit('How many to make'),
    maxSuccessfulEvents: limit('The same, since none is ever dropped'),
    maxEventsPerSecond: opt.int({ doc: '0 is no limit.', min: -1, default: 0 }),
  },
  ignored: POLLING_IGNORED,
  create({ size, batchSize, maxTotalEvents, maxSuccessfulEvents, maxEventsPerSecond }, context) {
    const event = { body: Buffer.alloc(size, 0x7f) };
    let left = Math.min(...[maxTotalEvents, maxSuccessfulEvents].map((count) => (count < 0 ? UNLIMITED : count)));
    let dueAt = context.clock.monotonic();
    return pollingSource(context, async () => {
      const length = Math.min(batchSize, left, Math.ceil(BATCH_BYTES_MAX / (size + 1)));
      await context.feed(Array(length).fill(event));
      left -= length;
      const now = context.clock.monotonic();
      // Time lost to a full channel is made up for a second at most.
      if (maxEventsPerSecond > 0) dueAt = Math.max(dueAt, now - 1000) + (1000 * length) / maxEventsPerSecond;
      return left > 0 ? dueAt - now : undefined;
    });
  },
});
