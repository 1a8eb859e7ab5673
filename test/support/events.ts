import { EventBatch } from '../../src/event/batch.ts';

export const eventsOf = (...bodies) => bodies.map((body) => ({ headers: {}, body: Buffer.from(body) }));

export const batchOf = (...bodies) => EventBatch.of(eventsOf(...bodies));

export const bodiesOf = (events) => [...events].map(({ body }) => body.toString());

/** The numbers from `start` on, as text. */
export const numbered = (count: number, start = 0) => Array.from({ length: count }, (_, i) => String(start + i));

/** Events that have tripped up other implementations. */
export function awkwardEvents() {
  return [
    { headers: {}, body: Buffer.alloc(0) },
    { headers: { größe: '日本語 🙂', empty: '' }, body: Buffer.from('naïve café') },
    { headers: { kind: 'binary' }, body: Buffer.from(Array.from({ length: 256 }, (_, i) => i)) },
    { headers: { kind: 'large' }, body: Buffer.alloc(3 * 1024 * 1024, 'abcdefghijklmnopqrstuvwxyz0123456789.') },
  ];
}

/** A form in which events compare quickly, whatever the order of their headers. */
export const fingerprints = (events) =>
  [...events].map(
    ({ headers, body }) => `${JSON.stringify(Object.entries(headers).sort())} ${body.toString('base64')}`,
  );
