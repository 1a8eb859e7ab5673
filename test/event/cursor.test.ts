import fc from 'fast-check';
import { expect, test } from 'vitest';
import { multiplexingSelector } from '../../src/components/selectors/multiplexing.ts';
import { configureByType } from '../../src/config/by-type.ts';
import { readFromProgram } from '../../src/config/from-program.ts';
import { EventBatch } from '../../src/event/batch.ts';
import { EventCursor } from '../../src/event/cursor.ts';
import { anyEvents, hex } from '../support/any-events.ts';

test('a cursor gives the headers and the text that decoding each event gives', () => {
  fc.assert(
    fc.property(anyEvents, fc.nat(3), (events, skipped) => {
      const [batch, first] = [EventBatch.of(events), Math.min(skipped, events.length)];
      const cursor = new EventCursor(batch.slice(first));
      for (const { headers, body } of [...batch].slice(first)) {
        cursor.next();
        expect([Object.entries(cursor.headers.headers), cursor.text]).toEqual([
          Object.entries(headers),
          body.toString(),
        ]);
      }
    }),
  );
});

test('a selector gives each channel the bytes of its events, in their order', async () => {
  const keys = { type: 'multiplexing', header: 'to', 'mapping.a': 'c1', 'mapping.b': 'c1 c2' };
  const read = (section) => configureByType([multiplexingSelector], section);
  const selector = await (await readFromProgram('selector', keys, read, console)).create(['c1', 'c2']);
  fc.assert(
    fc.property(anyEvents, (events) => {
      const { routes, unrouted } = selector.select(EventBatch.of(events));
      const bytesIn = (name) => hex(routes.find(({ channel }) => channel === name)?.batch.bytes ?? []);
      const sentTo = (...values) => EventBatch.of(events.filter(({ headers }) => values.includes(headers.to)));
      expect([bytesIn('c1'), bytesIn('c2'), unrouted]).toEqual([
        hex(sentTo('a', 'b').bytes),
        hex(sentTo('b').bytes),
        events.length - sentTo('a', 'b').count,
      ]);
    }),
  );
});
