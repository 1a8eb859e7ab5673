/** How Flume's Kafka sink and channel choose an event's topic and partition. */
import { HeadgateError } from '../../base/errors/error.ts';
import { type OptionValues, opt } from '../../config/options.ts';
import { getHeader, type Headers } from '../../event/event.ts';
import { isTopicName } from './record.ts';

export const PARTITION_OPTIONS = {
  defaultPartitionId: opt.optional(
    opt.int({ doc: "The partition of every event. By default the header `key` chooses, as it does in Java's client." }),
  ),
  partitionIdHeader: opt.optional(opt.string({ doc: 'A header that names the partition, and wins.' })),
};

export function parseTopic(name: string): string {
  if (isTopicName(name)) return name;
  throw new HeadgateError(
    'UNDELIVERABLE',
    `"${name.slice(0, 100)}" is not a topic's name, which has letters, digits, ".", "_" and "-"`,
  );
}

export function partitionOf(
  headers: Headers,
  { defaultPartitionId, partitionIdHeader }: OptionValues<typeof PARTITION_OPTIONS>,
): number | undefined {
  const text = partitionIdHeader && getHeader(headers, partitionIdHeader);
  if (text === undefined) return defaultPartitionId;
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new HeadgateError(
    'UNDELIVERABLE',
    `the header ${partitionIdHeader} is "${text.slice(0, 40)}", not the number of a partition`,
  );
}
