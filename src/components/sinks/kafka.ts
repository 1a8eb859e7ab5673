import { localHost } from '../../base/local-host.ts';
import { Template } from '../../config/dialect/escapes.ts';
import { TimeZone } from '../../config/dialect/time-zone.ts';
import { opt } from '../../config/options.ts';
import { getHeader, type Headers } from '../../event/event.ts';
import { PARTITION_OPTIONS, parseTopic, partitionOf } from '../../services/kafka/flume-format.ts';
import { type Envelope, messagesOfEvents } from '../../services/kafka/message.ts';
import { KafkaProducer } from '../../services/kafka/producer.ts';
import { BROKERS, PRODUCER_OPTION } from '../../services/kafka/settings.ts';
import { defineSink } from './sink.ts';

/** Fewer than other sinks take, since all of them may be sent again after a crash. */
const JOINED_BATCHES_MAX = 16;

function parseTopicTemplate(text: string): Template {
  return new Template(text.includes('%') ? text : parseTopic(text));
}

export const kafkaSink = defineSink({
  type: 'kafka',
  aliases: ['org.apache.flume.sink.kafka.KafkaSink'],
  summary:
    "Writes events to Kafka. The header `key` is the record's key. An event that Kafka will never take becomes a dead letter.",
  options: {
    'kafka.bootstrap.servers': BROKERS,
    'kafka.topic': opt.parsed(
      {
        doc: 'The topic, with escapes.',
        default: new Template('default-flume-topic'),
        aliases: ['topic'],
        example: "a topic's name",
      },
      parseTopicTemplate,
    ),
    allowTopicOverride: opt.boolean({
      doc: "Whether an event's topic header wins over that. The Kafka source sets such a header.",
      default: true,
    }),
    topicHeader: opt.string({ doc: 'That header.', default: 'topic' }),
    flumeBatchSize: opt.int({
      doc: 'Events in a batch. A sink that is behind sends up to 16 at once.',
      min: 1,
      default: 1000,
      aliases: ['batchSize'],
    }),
    requiredAcks: opt.choice({
      doc: 'The old form of `kafka.producer.acks`.',
      of: ['0', '1', 'all', '-1'],
      default: '1',
    }),
    useFlumeEventFormat: opt.boolean({ doc: 'Send whole events, in Avro, rather than bodies.', default: false }),
    ...PARTITION_OPTIONS,
    timestampHeader: opt.optional(opt.string({ doc: "A header with the record's time." })),
    'header.*': opt.each(
      "Copies the event's header of this name to the Kafka header that the value names.",
      opt.string({ doc: '' }),
    ),
    'kafka.producer.*': PRODUCER_OPTION,
  },
  ignored: ['serializer.class', 'key.serializer.class'],
  check({ 'kafka.producer.*': properties, requiredAcks }, problems) {
    const acks = properties.acks ?? requiredAcks;
    if (acks === 'all' || acks === '-1') return;
    const holder =
      acks === '0' ? 'no broker is known to have it' : 'only one broker has it, and is lost if that one fails';
    problems.warn('bad-value', 'kafka.producer.acks', {
      cause: `with acks = ${acks}${acks === '1' ? ", Flume's default," : ''} an event leaves the channel when ${holder}`,
      remedy: 'set it to all',
    });
  },
  describe: (options) => String(options['kafka.topic']),
  async create(options, { reportFailure, warn }) {
    const { 'kafka.producer.*': properties, 'kafka.topic': template, timestampHeader } = options;
    const acks = properties.acks ?? options.requiredAcks;
    const producer = new KafkaProducer({
      brokers: options['kafka.bootstrap.servers'],
      properties: { ...properties, acks },
    });
    const topicOf = template.compile({
      zone: TimeZone.SYSTEM,
      host: template.usesHost ? await localHost() : undefined,
    });

    function envelopeOf(headers: Headers): Envelope {
      const stamp = (timestampHeader && getHeader(headers, timestampHeader)) ?? '';
      const copied = [...options['header.*']]
        .map(([from, to]) => [to, getHeader(headers, from)])
        .filter(([, value]) => value !== undefined);
      return {
        topic: parseTopic((options.allowTopicOverride && getHeader(headers, options.topicHeader)) || topicOf(headers)),
        key: getHeader(headers, 'key'),
        partition: partitionOf(headers, options),
        timestamp: /^\d{1,15}$/.test(stamp) ? Number(stamp) : undefined,
        headers: copied.length > 0 ? Object.fromEntries(copied) : undefined,
      };
    }

    return {
      batchSize: options.flumeBatchSize,
      joinedBatchesMax: JOINED_BATCHES_MAX,
      async deliver(batch, delivery) {
        const setAside = (index: number, reason: string): void =>
          batch.slice(index, index + 1).forEach((event) => void delivery.setAside(event, reason));
        const format = { isFlumeFormat: options.useFlumeEventFormat, envelopeOf };
        await producer.send(messagesOfEvents(batch, format, setAside), {
          onRefused: setAside,
          onProblem(message) {
            warn('kafka', message);
            reportFailure(message);
          },
          isChosenByRecord: ({ topic, partition }) =>
            topic !== template.text || partition !== options.defaultPartitionId,
        });
      },
      stop: () => producer.close(),
    };
  },
});
