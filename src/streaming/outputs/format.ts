import { inspect } from 'node:util';
import { isPlainObject } from '../state/codec.ts';

/** A record as Spark shows it: `(a,1)` for a pair, with no space or quotes, and `None` for undefined. */
export function formatRecord(record: unknown): string {
  if (record === undefined) return 'None';
  if (typeof record !== 'object' || record === null || Buffer.isBuffer(record)) return String(record);
  if (Array.isArray(record)) return `(${record.map(formatRecord).join()})`;
  if (record instanceof Date) return inspect(record);
  if (isPlainObject(record)) {
    const fields = Object.entries(record).map(([name, value]) => `${name}=${formatRecord(value)}`);
    return `{${fields.join(', ')}}`;
  }
  const hasOwnText = record.toString !== Object.prototype.toString;
  return hasOwnText ? String(record) : inspect(record, { breakLength: Number.POSITIVE_INFINITY, maxArrayLength: null });
}

const SAMPLE_RECORDS = 10;
const BRIEFLY = { breakLength: Number.POSITIVE_INFINITY, maxArrayLength: 10, maxStringLength: 200, depth: 3 };

/** The first records of a batch, each short however large it is. */
export function sampleOf(partitions: readonly (readonly unknown[])[]): string[] {
  const first = partitions.flatMap((records) => records.slice(0, SAMPLE_RECORDS)).slice(0, SAMPLE_RECORDS);
  return first.map((record) => inspect(record, BRIEFLY).slice(0, 1000));
}
