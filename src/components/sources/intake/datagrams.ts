import { Charset } from '../../../base/text/charset.ts';
import { LineStream } from '../../../base/text/line-stream.ts';
import type { LineScanner } from '../../../base/text/lines.ts';
import { EventBatch } from '../../../event/batch.ts';
import type { EventInput } from '../../../event/event.ts';
import type { Address } from '../../../wire/net/address.ts';
import { bindUdp } from '../../../wire/net/udp.ts';
import type { Source, SourceContext } from '../source.ts';
import { PutQueue } from './put-queue.ts';

const RULES = { charset: Charset.UTF_8, lengthMax: 65_536 };

/** Turns each line of each datagram into an event. UDP senders cannot be made to wait, so past a bound datagrams are dropped. */
export async function serveDatagrams(
  wanted: Address,
  toEvent: (line: Buffer, peer: Address) => EventInput,
  { feed, counters, warn }: SourceContext,
  { loneCrEndsLine = false } = {},
): Promise<Source> {
  const { socket, address } = await bindUdp(wanted);
  const queue = new PutQueue((batch) => feed(batch));
  socket.on('error', (error) => warn('socket', `cannot receive: ${error.message}`));
  socket.on('message', (datagram, { address: host, port }) => {
    const events: EventInput[] = [];
    const stream = new LineStream({ ...RULES, loneCrEndsLine });
    const keep = ({ line }: LineScanner): void => {
      events.push(
        toEvent(stream.charset === Charset.UTF_8 ? line : Buffer.from(stream.charset.decode(line)), { host, port }),
      );
    };
    stream.push(datagram, keep);
    stream.end(keep);
    try {
      void queue.add(EventBatch.of(events));
    } catch {
      counters.EventDroppedCount += events.length;
      warn(
        'drop',
        `dropping datagrams (${counters.EventDroppedCount} events so far), because the channel is full and UDP cannot wait`,
      );
    }
  });
  return {
    address,
    async stop() {
      socket.close();
      await queue.settled();
    },
  };
}
