/** Flume's AvroSourceProtocol, as `avro/flume.avpr` declares it. */
import type { AvroReader } from '../../base/avro/reader.ts';
import { readChoice } from '../../base/avro/schema.ts';
import { AvroWriter } from '../../base/avro/writer.ts';
import { Protocol } from './protocol.ts';

export const FLUME_PROTOCOL = Protocol.load('flume.avpr');
export const FLUME_2_PROTOCOL = Protocol.load('flume.avpr', 'org.apache.flume.avro');

const STATUSES = ['OK', 'FAILED', 'UNKNOWN'] as const;
export type Status = (typeof STATUSES)[number];

export function encodeStatus(status: Status): Buffer[] {
  return [new AvroWriter(8).int(STATUSES.indexOf(status)).finish()];
}

export function readStatus(reader: AvroReader): Status {
  return readChoice(reader, STATUSES);
}
