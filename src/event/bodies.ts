import { AvroReader } from '../base/avro/reader.ts';
import type { EventBatch } from './batch.ts';
import { skipHeaders } from './codec.ts';

/** The bodies, each followed by `separator` if there is one, without an object for any event. */
export function joinBodies({ bytes, count }: EventBatch, separator?: number): Buffer {
  // An event is at least two bytes longer than its body, so the bodies can be moved forward within one copy.
  const copy = Buffer.from(bytes);
  const reader = new AvroReader(copy);
  let length = 0;
  for (let i = 0; i < count; i++) {
    skipHeaders(reader);
    const start = reader.skipBytes();
    copy.copyWithin(length, start, reader.position);
    length += reader.position - start;
    if (separator !== undefined) copy[length++] = separator;
  }
  return copy.subarray(0, length);
}
