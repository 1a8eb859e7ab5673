import { AvroReader } from '../base/avro/reader.ts';
import { AvroWriter } from '../base/avro/writer.ts';
import { EventBatch } from './batch.ts';
import { EventDecoder, HEADERS_MAX, skipHeaders, writeEvent } from './codec.ts';
import { type FlumeEvent, getHeader, setHeader } from './event.ts';

export interface HeaderAddition {
  readonly name: string;
  readonly value: string;
  readonly preserveExisting: boolean;
}

export function addHeader(
  { headers }: Pick<FlumeEvent, 'headers'>,
  { name, value, preserveExisting }: HeaderAddition,
): void {
  if (!preserveExisting || getHeader(headers, name) === undefined) setHeader(headers, name, value);
}

/** Adds the same headers to every event by splicing bytes. Only an event that has one of them already is decoded. */
export function withHeaders(batch: EventBatch, additions: readonly HeaderAddition[]): EventBatch {
  const blank: FlumeEvent = { headers: {}, body: Buffer.alloc(0) };
  for (const addition of additions) addHeader(blank, addition);
  const names = Object.keys(blank.headers).map((name) => Buffer.from(name));
  const pairs = new AvroWriter();
  for (const [name, value] of Object.entries(blank.headers)) pairs.string(name).string(value);
  const added = pairs.finish();

  const { bytes } = batch;
  const reader = new AvroReader(bytes);
  const writer = new AvroWriter(bytes.length + batch.count * (added.length + 2), bytes);
  for (let i = 0; i < batch.count; i++) {
    const start = reader.position;
    const count = reader.blockCount();
    const firstPair = reader.position;
    let isPlain = count + names.length <= HEADERS_MAX;
    for (let pair = 0; pair < count; pair++) {
      const nameStart = reader.skipBytes();
      for (const name of names) isPlain &&= !isAt(name, bytes, nameStart, reader.position);
      reader.skipBytes();
    }
    isPlain &&= count === 0 || reader.blockCount() === 0;
    if (!isPlain) {
      reader.position = start;
      skipHeaders(reader);
    }
    reader.skipBytes();
    if (isPlain) {
      // After the count come the old pairs, the end of the map and the body. With no pairs, the count was that end.
      writer.int(count + names.length).raw(added);
      if (count === 0) writer.int(0);
      writer.raw(bytes, firstPair, reader.position);
    } else {
      const event = new EventDecoder(bytes.subarray(start)).next();
      for (const addition of additions) addHeader(event, addition);
      writeEvent(writer, event);
    }
  }
  return new EventBatch(writer.finish(), batch.count);
}

function isAt(name: Buffer, bytes: Buffer, start: number, end: number): boolean {
  if (name.length !== end - start) return false;
  let same = 0;
  while (same < name.length && name[same] === bytes[start + same]) same++;
  return same === name.length;
}
