/** The pipelines that people run. Headgate has its durable channel and Flume its memory channel, unless both use Kafka's. */
import { mkdirSync, readdirSync, readFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { intercepting, taildir } from '../support/configs.ts';
import { BATCH, beside, NULL, start, timeFrom } from './beside-flume.ts';
import { checkTopic, withBroker } from './broker.ts';
import { forSeconds } from './load.ts';
import { inScratch, withServer } from './systems.ts';
import { accessLines, BODY_BYTES } from './workload.ts';

const INTERCEPTORS = intercepting(
  { type: 'timestamp' },
  { type: 'host' },
  { type: 'regex_filter', regex: 'GET /healthz ', excludeEvents: true },
  { type: 'regex_extractor', regex: '" (\\d{3}) ', serializers: 's', 'serializers.s.name': 'status' },
);
const KEPT_SHARE = 0.9;

/** Files of this many lines go in until the system is warm, and then one more is timed. */
function tailed(name, { lines, isIntercepted = false, partsIn, check = () => {} }) {
  const [block, share] = [`${accessLines(10_000).join('\n')}\n`, isIntercepted ? KEPT_SHARE : 1];
  return inScratch((directory) => {
    const input = join(directory, 'in');
    mkdirSync(input);
    const keys = {
      type: 'TAILDIR',
      batchSize: BATCH,
      positionFile: join(directory, 'positions.json'),
      maxBackoffSleep: 50,
    };
    const source = taildir(input, '.*log', { ...keys, ...(isIntercepted && INTERCEPTORS) });
    return withServer(start(name, directory, { source, ...partsIn(directory) }), async (server) => {
      let passes = 0;
      const pass = () => {
        const draft = join(directory, `${passes}.log`);
        // No two files begin alike, or the second would be taken for a rotated copy.
        const content = Buffer.alloc(lines * (BODY_BYTES + 1), block).fill(String(passes).padStart(2, '0'), 0, 2);
        writeFileSync(draft, content, { flush: true });
        utimesSync(draft, 1e9 + passes, 1e9 + passes);
        renameSync(draft, join(input, `${passes++}.log`));
        return timeFrom(server, (passes - 1) * lines * share, passes * lines * share, share);
      };
      for (const isWarm = forSeconds(server.warmUpSeconds); !isWarm(); ) await pass();
      const figures = await pass();
      await server.kill('SIGTERM');
      await check(directory, passes * lines * share);
      return figures;
    });
  });
}

export const intercepted = () =>
  beside('TAILDIR, four interceptors, null', 1.2, (name) =>
    tailed(name, { lines: 4_000_000, isIntercepted: true, partsIn: () => ({ sink: NULL }) }),
  );

function checkHdfs(directory, expected) {
  let count = 0;
  for (const file of readdirSync(join(directory, 'out'), { recursive: true }).filter((path) =>
    /\/[^./][^/]*\.gz$/.test(path),
  )) {
    const lines = gunzipSync(readFileSync(join(directory, 'out', file)))
      .toString()
      .split('\n')
      .slice(0, -1);
    if (!lines.every((line) => line.includes(`" ${file.split('/')[1]} `))) throw new Error(`${file} has other lines`);
    count += lines.length;
  }
  if (count !== expected) throw new Error(`the files have ${count} lines, not ${expected}`);
}

export const hdfs = () =>
  beside('TAILDIR, four interceptors, local hdfs sink with gzip, by hour and status', 7, (name) =>
    tailed(name, {
      lines: name === 'Flume' ? 200_000 : 1_000_000,
      isIntercepted: true,
      check: checkHdfs,
      partsIn: (directory) => ({
        sink: {
          type: 'hdfs',
          'hdfs.path': `file://${directory}/out/%Y%m%d%H/%{status}`,
          'hdfs.fileType': 'CompressedStream',
          'hdfs.codeC': 'gzip',
          'hdfs.batchSize': BATCH,
          ...Object.fromEntries(['Interval', 'Size', 'Count'].map((key) => [`hdfs.roll${key}`, 0])),
        },
      }),
    }),
  );

let topics = 0;

const kafkaKeys = (kind, brokers) => ({
  type: `org.apache.flume.${kind.toLowerCase()}.kafka.Kafka${kind}`,
  'kafka.bootstrap.servers': brokers,
});
const toTopic = (brokers, topic) => ({
  ...kafkaKeys('Sink', brokers),
  'kafka.topic': topic,
  flumeBatchSize: BATCH,
  'kafka.producer.acks': 'all',
});

export const kafkaSink = () =>
  withBroker((brokers) =>
    beside('TAILDIR, Kafka sink with acks = all', 1.5, (name) => {
      const topic = `t${topics++}`;
      return tailed(name, {
        lines: 2_000_000,
        partsIn: () => ({ sink: toTopic(brokers, topic) }),
        check: (_, count) => checkTopic(brokers, topic, count),
      });
    }),
  );

export const kafkaChannel = () =>
  withBroker((brokers) =>
    beside('TAILDIR, Kafka channel, null', 1.5, (name) => {
      const topic = `t${topics++}`;
      const channel = {
        ...kafkaKeys('Channel', brokers),
        'kafka.topic': topic,
        'kafka.consumer.group.id': topic,
        'kafka.consumer.auto.offset.reset': 'earliest',
      };
      return tailed(name, { lines: 2_000_000, partsIn: () => ({ channel, sink: NULL }) });
    }),
  );

/** The first two thirds of the topic are the warm-up. */
export const kafkaSource = () =>
  withBroker(async (brokers) => {
    let total;
    await tailed('Headgate', {
      lines: 3_000_000,
      partsIn: () => ({ sink: toTopic(brokers, 'filled') }),
      check: (_, count) => {
        total = count;
      },
    });
    await beside('Kafka source on three partitions, null', 1.5, (name) =>
      inScratch((directory) => {
        const source = {
          ...kafkaKeys('Source', brokers),
          'kafka.topics': 'filled',
          batchSize: BATCH,
          'kafka.consumer.group.id': `g${topics++}`,
          'kafka.consumer.auto.offset.reset': 'earliest',
        };
        return withServer(start(name, directory, { source, sink: NULL }), (server) =>
          timeFrom(server, (2 * total) / 3, total),
        );
      }),
    );
  });
