import { HeadgateError } from '../../base/errors/error.ts';
import { EventBatch } from '../../event/batch.ts';
import type { EventInput } from '../../event/event.ts';
import { formatRecord } from '../outputs/format.ts';
import { describeFailure } from './failure.ts';

export const BAD_RECORD_POLICIES = ['retry', 'dead-letter'] as const;
export const DEFAULT_MAX_BAD_PERCENT = 10;

/** Each is noted in the batch's record, and all are written in one commit. */
const BAD_RECORDS_MAX = 100_000;
const SHOWN_BYTES = 200;

export interface BadRecordPolicy {
  readonly badRecords: (typeof BAD_RECORD_POLICIES)[number];
  readonly maxBadPercent: number;
}

/** An input's record on which a function of the job has thrown. */
export interface BadRecord {
  readonly input: string;
  /** Its offset in the input's channel, if the input has one. */
  readonly offset?: number | undefined;
  /** Its beginning. For an event, that of its body. */
  readonly text: string;
  /** Why it was not made a dead letter, though `badRecords` asks for that. */
  readonly excess?: string | undefined;
}

export function policyOf({
  badRecords = 'retry',
  maxBadPercent = DEFAULT_MAX_BAD_PERCENT,
}: { readonly [K in keyof BadRecordPolicy]?: BadRecordPolicy[K] | undefined }): BadRecordPolicy {
  if (!BAD_RECORD_POLICIES.includes(badRecords))
    throw new HeadgateError('INVALID_ARGUMENT', `badRecords must be 'retry' or 'dead-letter', not ${badRecords}`);
  if (!(Number.isInteger(maxBadPercent) && maxBadPercent >= 1 && maxBadPercent <= 100))
    throw new HeadgateError(
      'INVALID_ARGUMENT',
      `maxBadPercent must be a whole number from 1 to 100, not ${maxBadPercent}`,
    );
  return { badRecords, maxBadPercent };
}

/** Says so if that many bad records of a batch are more likely the job's fault than their own. */
export function findExcess({ maxBadPercent }: BadRecordPolicy, bad: number, all: number): string | undefined {
  if (bad > BAD_RECORDS_MAX) return `over ${BAD_RECORDS_MAX} records of the batch are bad`;
  const allowed = Math.ceil((all * maxBadPercent) / 100);
  if (bad <= allowed) return undefined;
  return `over ${allowed} of the batch's ${all} records are bad, which is more than maxBadPercent (${maxBadPercent})`;
}

/** The failure of an attempt at a batch in one line, with the record that it is pinned on. */
export function describeAttempt({ error, badRecord }: { error: Error; badRecord?: BadRecord | undefined }): string {
  const { message } = describeFailure(error);
  if (!badRecord) return message;
  const { input, offset, text, excess } = badRecord;
  const place = offset === undefined ? `a record of ${input}` : `the record at offset ${offset} of ${input}`;
  const remedy = excess ? `None is set aside, as ${excess}` : 'Mend the job, or set the record aside (see badRecords)';
  return `${message}, on ${place}: ${JSON.stringify(text)}. ${remedy}`;
}

export function textOf(record: unknown): string {
  const body = Buffer.from(asEvent(record).body);
  return body.toString('utf8', 0, SHOWN_BYTES) + (body.length > SHOWN_BYTES ? '…' : '');
}

export const encodeAsEvent = (record: unknown): Uint8Array => EventBatch.of([asEvent(record)]).bytes;

/** An event stays one, a Kafka record gives its value and its place, and anything else is written as `print` would. */
function asEvent(record: unknown): EventInput {
  if (record instanceof Uint8Array) return { body: record };
  const { headers: own, body, value, key, topic, partition, offset }: Record<string, unknown> = Object(record);
  const headers = Object.fromEntries(Object.entries(own ?? {}).map(([name, text]) => [name, String(text)]));
  if (body instanceof Uint8Array) return { headers, body };
  if (typeof topic !== 'string' || typeof offset !== 'number') return { body: formatRecord(record) };
  const place = { topic, partition: String(partition), offset: String(offset), ...(key ? { key: String(key) } : {}) };
  return { headers: { ...headers, ...place }, body: value instanceof Uint8Array ? value : '' };
}
