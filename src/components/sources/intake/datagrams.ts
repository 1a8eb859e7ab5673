import { Charset } from '../../../base/text/charset.ts';
import { LineStream } from '../../../base/text/line-stream.ts';
import type { LineScanner } from '../../../base/text/lines.ts';
import { EventBatch } from '../../../event/batch.ts';
import type { EventInput } from '../../../event/event.ts';
import type { Address } from '../../../wire/net/address.ts';
import { bindUdp } from '../../../wire/net/udp.ts';
import type { Source, SourceContext } from '../source.ts';
import { PutQueue } from './put-queue.ts';

/** The lines of a datagram, in UTF-8. */
function linesOf(datagram: Buffer, loneCrEndsLine: boolean): Buffer[] {
  const lines: Buffer[] = [];
  const stream = new LineStream({ charset: Charset.UTF_8, lengthMax: 65_536, loneCrEndsLine });
  const keep = ({ line }: LineScanner): void => {
    lines.push(stream.charset === Charset.UTF_8 ? line : Buffer.from(stream.charset.decode(line)));
  };
  stream.push(datagram, keep);
  stream.end(keep);
  return lines;
}

/** Turns each message of each datagram into an event. UDP senders cannot be made to wait, so past a bound datagrams are dropped. */
export async function serveDatagrams(
  wanted: Address,
  toEvent: (message: Buffer, peer: Address) => EventInput,
  { feed, counters, warn }: SourceContext,
  framing: { loneCrEndsLine: boolean } | ((datagram: Buffer) => Buffer[]),
): Promise<Source> {
  const { socket, address } = await bindUdp(wanted);
  const queue = new PutQueue((batch) => feed(batch));
  socket.on('error', (error) => warn('socket', `cannot receive: ${error.message}`));
  socket.on('message', (datagram, { address: host, port }) => {
    const messages = typeof framing === 'function' ? framing(datagram) : linesOf(datagram, framing.loneCrEndsLine);
    const events = messages.map((message) => toEvent(message, { host, port }));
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
