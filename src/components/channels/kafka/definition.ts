import { ThrottledLog } from '../../../base/log/throttle.ts';
import { opt } from '../../../config/options.ts';
import { getHeader, type Headers } from '../../../event/event.ts';
import { channelEvents } from '../../../services/kafka/events.ts';
import { PARTITION_OPTIONS, parseTopic, partitionOf } from '../../../services/kafka/flume-format.ts';
import type { Envelope } from '../../../services/kafka/message.ts';
import { KafkaProducer } from '../../../services/kafka/producer.ts';
import { BROKERS, CONSUMER_OPTION, PRODUCER_OPTION } from '../../../services/kafka/settings.ts';
import { DEFAULT_GROUP } from '../../../store/ledger.ts';
import { defineChannel } from '../channel.ts';
import { memoryBuffer } from './buffer.ts';
import { KafkaChannel } from './channel.ts';
import { KafkaConsumer } from './consumer.ts';
import { StoredBuffer } from './stored-buffer.ts';

export const kafkaChannel = defineChannel({
  type: 'kafka',
  aliases: ['org.apache.flume.channel.kafka.KafkaChannel'],
  summary:
    'Keeps events in a Kafka topic, which several gateways and Flume agents can share. A put succeeds once every in-sync replica has it.',
  options: {
    'kafka.bootstrap.servers': BROKERS,
    'kafka.topic': opt.parsed(
      { doc: 'The topic.', default: 'flume-channel', aliases: ['topic'], example: "a topic's name" },
      parseTopic,
    ),
    groupId: opt.string({
      doc: "The consumer group, unless `kafka.consumer.group.id` is set. A sink's `group` is added to it after a hyphen.",
      default: 'flume',
    }),
    parseAsFlumeEvent: opt.boolean({
      doc: 'Values are whole events, in Avro. With false they are bodies, and only the header `key` is kept.',
      default: true,
    }),
    readSmallestOffset: opt.boolean({
      doc: 'The old form of `kafka.consumer.auto.offset.reset`: earliest, or else latest.',
      default: true,
    }),
    ...PARTITION_OPTIONS,
    'kafka.producer.*': PRODUCER_OPTION,
    'kafka.consumer.*': CONSUMER_OPTION,
  },
  ignored: [
    'capacity',
    'transactionCapacity',
    'keep-alive',
    'kafka.pollTimeout',
    'pollTimeout',
    'migrateZookeeperOffsets',
  ],
  check({ 'kafka.producer.*': { acks = 'all' } }, problems) {
    if (acks === 'all' || acks === '-1') return;
    problems.warn('bad-value', 'kafka.producer.acks', {
      cause: 'with this, a sender gets OK for events that a failing broker can lose',
      remedy: 'remove it, or set it to all',
    });
  },
  describe: (options) => options['kafka.topic'],
  create(options, { name, groups, log, clock }) {
    const {
      'kafka.bootstrap.servers': brokers,
      'kafka.topic': topic,
      'kafka.consumer.*': consumer,
      parseAsFlumeEvent,
    } = options;
    const warnings = new ThrottledLog(log, clock);
    const warn = (kind: string, message: string): void => warnings.warn(kind, message);
    const groupId = consumer['group.id'] ?? options.groupId;
    const groupIdOf = (group: string): string => (group === DEFAULT_GROUP ? groupId : `${groupId}-${group}`);
    const reset = consumer['auto.offset.reset'] ?? (options.readSmallestOffset ? 'earliest' : 'latest');

    const envelopeOf = (headers: Headers): Envelope => ({
      topic,
      key: getHeader(headers, 'key'),
      partition: partitionOf(headers, options),
    });

    return new KafkaChannel({
      name,
      groups: [...groups.keys()],
      warn,
      format: { isFlumeFormat: parseAsFlumeEvent, envelopeOf },
      defaultPartition: options.defaultPartitionId,
      producer: new KafkaProducer({ brokers, properties: options['kafka.producer.*'] }),
      memoryBuffer: (group) => memoryBuffer(groupIdOf(group), clock),
      storedBuffer: (group, place) =>
        StoredBuffer.open({ ...place, origin: JSON.stringify([brokers, topic, groupIdOf(group)]), log, clock }),
      openConsumer: (group, buffer, onProblem) =>
        new KafkaConsumer({
          cluster: { brokers, properties: { ...consumer, 'auto.offset.reset': reset } },
          groupId: groupIdOf(group),
          buffer,
          subscription: [topic],
          clock,
          onProblem,
          onReset: (message) => log.warn(message),
          toEvents: (records) => channelEvents(records, parseAsFlumeEvent, warn),
        }),
    });
  },
});
