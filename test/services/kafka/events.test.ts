import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EventBatch } from '../../../src/event/batch.ts';
import { channelEvents, eventOf, sourceEventOf, sourceEvents } from '../../../src/services/kafka/events.ts';
import { messagesOfEvents, messagesOfRecords, singlesOf } from '../../../src/services/kafka/message.ts';
import { visibleRecords, writeBatch } from '../../../src/services/kafka/protocol/batches.ts';
import { anyBody, anyEvents, hex } from '../../support/any-events.ts';

const ignore = () => {};
const sizeOf = (messages) => messages.reduce((sum, { size }) => sum + size, 0);
const encoded = (messages, codec = 'none') => writeBatch(messages, codec, sizeOf(messages));

const anyRecord = fc.record({
  topic: fc.constant('t'),
  key: fc.option(fc.uint8Array(), { nil: undefined, freq: 2 }),
  value: fc.oneof(
    anyBody,
    fc.constant(undefined),
    anyBody.map((body) => EventBatch.of([{ headers: { offset: 'mine' }, body }]).bytes),
  ),
  timestamp: fc.constantFrom(0, 1_700_000_000_000, 1_700_000_000_001),
  headers: fc.constantFrom(undefined, { trace: 'é' }),
});

/** As a broker would hand them out: in several batches, of which some are compressed. */
const anyFetch = fc
  .array(fc.tuple(fc.array(anyRecord, { minLength: 1, maxLength: 8 }), fc.constantFrom('none', 'none', 'gzip')), {
    maxLength: 3,
  })
  .map((batches) => async () => {
    const log = await Promise.all(batches.map(([records, codec]) => encoded(messagesOfRecords(records), codec)));
    for (const [i, batch] of log.entries()) batch.writeBigInt64BE(BigInt(i * 3_000_000_000));
    return (await visibleRecords({ topic: 't', partition: 2, offset: 0 }, Buffer.concat(log), [])).records;
  });

test('records that are spliced give the bytes of records that are decoded, in a source and in a channel', () => {
  const anyFormat = fc.record({
    isFlumeFormat: fc.constantFrom(false, false, true),
    topicHeader: fc.constantFrom('topic', 'topic', undefined, 'ü', 'offset', '7', '__proto__'),
    copiedHeaders: fc.constantFrom(new Map(), new Map(), new Map([['id', 'trace']])),
  });
  return fc.assert(
    fc.asyncProperty(anyFetch, anyFormat, async (fetch, format) => {
      const records = await fetch();
      const plainly = (toEvent) => hex(EventBatch.of(records.map(toEvent)).bytes);
      expect(hex(sourceEvents(records, format, ignore).bytes)).toBe(
        plainly((record) => sourceEventOf(record, format, ignore)),
      );
      expect(hex(channelEvents(records, format.isFlumeFormat, ignore).bytes)).toBe(
        plainly((record) => eventOf(record, format.isFlumeFormat, ignore)),
      );
    }),
  );
});

test('events that are sent in runs give the record batch of events that are sent one by one', () => {
  function envelopeOf(headers) {
    if (headers.to === 'b') throw new Error('refused');
    return { topic: 't', key: headers.key, timestamp: headers.ü ? 5 : 900, headers: headers[1] && { h: headers[1] } };
  }
  return fc.assert(
    fc.asyncProperty(anyEvents, fc.boolean(), async (events, isFlumeFormat) => {
      const refused = [];
      const runs = messagesOfEvents(EventBatch.of(events), { isFlumeFormat, envelopeOf }, (i) => refused.push(i));
      const indexes = (isRefused) => [...events.keys()].filter((i) => (events[i].headers.to === 'b') === isRefused);
      const plain = messagesOfRecords(
        indexes(false).map((i) => ({
          ...envelopeOf(events[i].headers),
          value: isFlumeFormat ? EventBatch.of([events[i]]).bytes : events[i].body,
        })),
      );
      const singles = runs.flatMap(singlesOf);
      expect([refused, singles.map(({ index }) => index)]).toEqual([indexes(true), indexes(false)]);
      expect(sizeOf(runs)).toBe(sizeOf(plain));
      for (const messages of [runs, singles]) expect(hex(await encoded(messages))).toBe(hex(await encoded(plain)));
    }),
  );
});
