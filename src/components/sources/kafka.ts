import { messageOf } from '../../base/errors/error.ts';
import { regexOption } from '../../config/dialect/regex.ts';
import { opt } from '../../config/options.ts';
import type { EventBatch } from '../../event/batch.ts';
import { sourceEvents } from '../../services/kafka/events.ts';
import { parseTopic } from '../../services/kafka/flume-format.ts';
import { GroupMember, type MemberOptions } from '../../services/kafka/group-member.ts';
import { type FetchedRecord, keyOf } from '../../services/kafka/record.ts';
import { BROKERS, CONSUMER_OPTION } from '../../services/kafka/settings.ts';
import type { PositionUpdates } from '../../store/positions.ts';
import { POLLING_IGNORED } from './intake/polling.ts';
import { defineSource, type Source, type SourceContext } from './source.ts';

/**
 * Reads as a consumer group, and commits to it once the events are stored. In between, the store remembers the offsets
 * that came with those events, so a crash there repeats nothing. At all other times the group's offsets alone count.
 */
export function readKafkaGroup(
  options: Pick<MemberOptions, 'cluster' | 'groupId' | 'subscription'> & { readonly batchSize?: number },
  toEvents: (records: readonly FetchedRecord[]) => EventBatch,
  { clock, positions, feedAhead, warn, log, reportProblem, reportUnread, reportLoss }: SourceContext,
): Source {
  const member: GroupMember = new GroupMember({
    ...options,
    clock,
    defaultReset: 'latest',
    onProblem(message) {
      reportUnread(message);
      if (message === undefined) reportProblem(undefined);
      else warn('kafka', message);
    },
    onReset(message) {
      log.warn(message);
      reportLoss(message);
    },
    async onAssigned(committed) {
      const stored = await positions.read();
      const resumed = committed.map((position) => {
        const [from = 0, next = 0]: number[] = JSON.parse(stored.get(keyOf(position)) ?? '[]');
        return from <= position.offset && position.offset < next ? { ...position, offset: next } : position;
      });
      await member.commit(resumed.filter((position, i) => position !== committed[i]));
      await positions.write(
        committed
          .map(keyOf)
          .filter((key) => stored.has(key))
          .map((key) => [key, undefined]),
      );
      return resumed;
    },
    async onFetched({ from, records, offsets, next }, earlier) {
      const positionsAfter = (count: number): PositionUpdates => [
        [keyOf(from), JSON.stringify([from.offset, (offsets[count - 1] ?? 0) + 1])],
      ];
      if (records.length > 0)
        await feedAhead(toEvents(records), { earlier, batchSize: options.batchSize, positionsAfter });
      await earlier;
      if (next === from.offset) return;
      await member.commit([{ ...from, offset: next }]);
      // Commits keep their order, so the next fetch's need not wait for it.
      positions
        .write([[keyOf(from), undefined]])
        .catch((error) => warn('position', `cannot forget an offset that the group has: ${messageOf(error)}`));
    },
  });
  return { stop: (deadline) => member.stop(deadline) };
}

export const kafkaSource = defineSource({
  type: 'kafka',
  aliases: ['org.apache.flume.source.kafka.KafkaSource'],
  summary:
    'Reads Kafka topics as a consumer group. It adds the headers `timestamp`, `topic`, `partition`, `offset` and `key`.',
  options: {
    'kafka.bootstrap.servers': BROKERS,
    'kafka.topics': opt.optional(
      opt.parsed({ doc: 'Topics, separated by commas.', aliases: ['topic'], example: "topics' names" }, (list) =>
        list.split(',').map((name) => parseTopic(name.trim())),
      ),
    ),
    'kafka.topics.regex': opt.optional(regexOption({ doc: 'A pattern for their names, which wins.' })),
    groupId: opt.string({ doc: 'The consumer group, unless `kafka.consumer.group.id` is set.', default: 'flume' }),
    batchSize: opt.int({
      doc: 'Events in a batch. Those that the channel has room for share a put.',
      min: 1,
      default: 10_000,
    }),
    useFlumeEventFormat: opt.boolean({ doc: 'Values are whole events, in Avro, rather than bodies.', default: false }),
    setTopicHeader: opt.boolean({ doc: 'Add the topic as a header.', default: true }),
    topicHeader: opt.string({ doc: 'Its name.', default: 'topic' }),
    'header.*': opt.each(
      "Sets the event's header of this name from the Kafka header that the value names.",
      opt.string({ doc: '' }),
    ),
    'kafka.consumer.*': CONSUMER_OPTION,
  },
  // Events are stored as they are fetched.
  ignored: ['batchDurationMillis', 'migrateZookeeperOffsets', ...POLLING_IGNORED],
  check(options, problems) {
    if (options['kafka.topics'] || options['kafka.topics.regex']) return;
    problems.error('missing-key', 'kafka.topics', {
      cause: 'this key, or kafka.topics.regex, is required',
      remedy: 'name the topics to read',
    });
  },
  describe: (options) => String(options['kafka.topics.regex'] ?? options['kafka.topics']),
  create(options, context) {
    const { 'kafka.consumer.*': properties, 'kafka.topics.regex': pattern } = options;
    const format = {
      isFlumeFormat: options.useFlumeEventFormat,
      topicHeader: options.setTopicHeader ? options.topicHeader : undefined,
      copiedHeaders: options['header.*'],
    };
    const cluster = { brokers: options['kafka.bootstrap.servers'], properties };
    const subscription = pattern ? (topic: string) => pattern.matches(topic) : (options['kafka.topics'] ?? []);
    return readKafkaGroup(
      { cluster, groupId: properties['group.id'] ?? options.groupId, subscription, batchSize: options.batchSize },
      (records) => sourceEvents(records, format, context.warn),
      context,
    );
  },
});
