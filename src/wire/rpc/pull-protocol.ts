/** Spark's SparkFlumeProtocol, as `avro/spark.avpr` declares it. */
import type { AvroReader } from '../../base/avro/reader.ts';
import { AvroWriter } from '../../base/avro/writer.ts';
import { asAvroArray, EventBatch } from '../../event/batch.ts';
import { Protocol } from './protocol.ts';

export const SPARK_PROTOCOL = Protocol.load('spark.avpr');

export interface PulledBatch {
  /** Empty unless the call failed, in which case the rest is. */
  readonly errorMsg: string;
  readonly sequenceNumber: string;
  readonly events: EventBatch;
}

export function encodePulledBatch(sequenceNumber: string, parts: readonly EventBatch[]): Buffer[] {
  return [new AvroWriter().string('').string(sequenceNumber).finish(), ...asAvroArray(parts)];
}

export function encodePullFailure(errorMsg: string): Buffer[] {
  return [new AvroWriter().string(errorMsg).string('').finish(), ...asAvroArray([])];
}

export function readPulledBatch(reader: AvroReader): PulledBatch {
  return { errorMsg: reader.string(), sequenceNumber: reader.string(), events: EventBatch.readArray(reader) };
}
