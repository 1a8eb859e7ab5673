import { PassThrough, type Readable } from 'node:stream';
import { HeadgateError } from '../base/errors/error.ts';
import type { Clock } from '../base/time/clock.ts';
import type { Channel } from '../components/channels/channel.ts';
import type { EventBatch } from '../event/batch.ts';
import { eventAsJson } from '../event/json.ts';

const TAPS_MAX = 16;
const BODY_BYTES_MAX = 16 * 1024;
const BUFFER_BYTES = 256 * 1024;
const TICK_MS = 1000;

/** Server-sent events: up to `rate` a second of what is put. A reader that falls behind misses some, and slows nothing. */
export function streamTap(channel: Channel, rate: number, isOpen: () => boolean, clock: Clock): Readable {
  if (channel.taps.size >= TAPS_MAX)
    throw new HeadgateError('REFUSED', `${channel.name} has ${TAPS_MAX} taps already; close one`);
  const stream = new PassThrough({ highWaterMark: BUFFER_BYTES });
  let allowance = 0;
  let cancel = (): void => undefined;

  function tap(batch: EventBatch): void {
    if (allowance === 0) return;
    for (const event of batch) {
      if (stream.writableNeedDrain) return;
      stream.write(`data: ${JSON.stringify(eventAsJson(event, BODY_BYTES_MAX))}\n\n`);
      if (--allowance === 0) return;
    }
  }

  function tick(): void {
    if (!isOpen()) return void stream.end();
    allowance = rate;
    // A comment, which sends the headers at once and keeps proxies from timing out.
    if (!stream.writableNeedDrain) stream.write(':\n\n');
    cancel = clock.after(TICK_MS, tick);
  }

  channel.taps.add(tap);
  tick();
  return stream.on('close', () => {
    channel.taps.delete(tap);
    cancel();
  });
}
