import { formatAsJavaMap } from '../../config/dialect/maps.ts';
import { opt } from '../../config/options.ts';
import type { FlumeEvent } from '../../event/event.ts';
import { defineSink } from './sink.ts';

const HEX_COLUMNS = 16;

/** Flume's line for an event: the start of the body in hexadecimal, then as ASCII. */
function describeEvent({ headers, body }: FlumeEvent, bytesMax: number): string {
  const shown = [...body.subarray(0, bytesMax)];
  const hex = shown.map((byte) => `${byte.toString(16).toUpperCase().padStart(2, '0')} `).join('');
  const ascii = shown.map((byte) => (byte >= 0x20 && byte <= 0x7e ? String.fromCharCode(byte) : '.')).join('');
  const dump = shown.length > 0 ? ` ${hex.padEnd(3 * HEX_COLUMNS)}${ascii}` : '';
  return `Event: { headers:${formatAsJavaMap(headers)} body:${dump} }`;
}

export const loggerSink = defineSink({
  type: 'logger',
  aliases: ['org.apache.flume.sink.LoggerSink'],
  summary: "Writes a line for each event to the agent's log, at the level info.",
  options: { maxBytesToLog: opt.int({ doc: 'Bytes of the body to show.', max: 1024 * 1024, default: 16 }) },
  create: ({ maxBytesToLog }, { log }) => ({
    deliver(batch) {
      for (const event of batch) log.info(describeEvent(event, maxBytesToLog));
    },
  }),
});
