import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Receiver } from '../../src/index.ts';
import { runBatches } from '../../src/testing.ts';
import { tempDir } from '../support/files.ts';
import { add, manualContext } from '../support/streaming.ts';

const f = () => undefined;

test.each([
  [
    (s) => s.mapWithState(f, { timeout: 5 }),
    'mapWithState ignores the option "timeout"; use timeoutMs, in milliseconds',
  ],
  [(s) => s.mapWithState(f, { initialState: [] }), /use initial$/],
  [(s) => s.updateStateByKey(f, { initialRDD: [] }), /^updateStateByKey .* use initial$/],
  [(s) => s.updateStateByKey(f, { timeoutMs: 5 }), /use mapWithState with timeoutMs/],
  [(s) => s.updateStateByKey(f, { checkpoint: 'x' }), /give checkpointDir to the StreamingContext/],
  [(s) => s.updateStateByKey(f, [['a', 1]]), /argument 2; options go in one object: { name, initial }/],
  [(s) => s.reduceByKey(add, 4), /argument 2.*numPartitions is not needed/],
  [(s) => s.join(s, { numPartitions: 4 }), /^join .*repartition/],
  [(s) => s.reduceByKeyAndWindow(add, 1000, 1000, { invFunc: f }), /use inverse/],
  [(s) => s.countByWindow(1000, 1000, { nmae: 'x' }), /did you mean name\?/],
  [(s) => s.eventTimeWindows(f, 5, { allowedLateness: 1 }), /use latenessMs/],
  [(s) => s.eventTimeWindows(f, 5).countByKey(f, { colour: 1 }), /^countByKey .*its options are name$/],
  [(s) => s.saveToSqlite('f', 's', { setup: '' }), /did you mean setUp\?/],
  [(s) => s.print(3, { skipempty: true }), /did you mean skipEmpty\?/],
  [(_, ssc) => ssc.textFileStream('.', { encoding: 'latin1' }), /use charset/],
  [(_, ssc) => ssc.flumeStream('127.0.0.1', 0, 'MEMORY_ONLY'), /argument 3.*storageLevel/],
  [(_, ssc) => ssc.kafkaDirectStream(['t'], {}, { startingOffsets: [] }), /use fromOffsets/],
  [(_, ssc) => ssc.queueStream([], false), /oneAtATime/],
  [(_, ssc) => ssc.stop({ stopGracefully: false }), /use graceful/],
])('%s gets one warning', (use, warning) => {
  const { ssc, logged } = manualContext();
  use(ssc.queueStream([]), ssc);
  expect(logged.warnings()).toEqual([expect.stringMatching(warning)]);
});

test("the context names its own options for Spark's, and shows no value", () => {
  const options = {
    checkpoint: 's3cret',
    'spark.streaming.receiver.maxRate': 1,
    appName: 'x',
    zzzzzz: 1,
    y: undefined,
  };
  expect(manualContext(options).logged.warnings()).toEqual([
    'StreamingContext ignores the option "checkpoint"; use checkpointDir',
    expect.stringMatching(/use maxRate$/),
    expect.stringMatching(/no cluster$/),
    expect.stringMatching(/its options are batchMs, checkpointDir, (?!.*clock)/),
  ]);
});

test('known options get no warning', () => {
  const { ssc, logged } = manualContext({ maxRate: 5 });
  const stream = ssc.textFileStream('.', { charset: 'latin1', name: 'in' });
  stream.countByValueAndWindow(1000, undefined, { name: 'w' }).mapWithState(f, { timeoutMs: 1, initial: [] }).print();
  expect(logged.warnings()).toEqual([]);
});

test.each(['hdfs://u:s3cret@nn/state', 'hdfs:///state', 's3a://bucket/state', 'dbfs:/state', 'file://host/state'])(
  'a checkpoint at %s is refused',
  (url) => {
    expect(() => manualContext({ checkpointDir: url })).toThrow(/^(?!.*s3cret).*URL; give a local directory/);
    expect(() => manualContext().ssc.checkpoint(url)).toThrow(/give a local directory/);
  },
);

test('a file: URL is a local directory', async () => {
  const directory = join(tempDir(), 'my state');
  const { ssc } = manualContext({ checkpointDir: `file://${directory}` });
  ssc.queueStream([]).foreachRDD(f);
  await ssc.start();
  expect(existsSync(join(directory, 'headgate.db'))).toBe(true);
});

test('state that lies in a local folder named after a URL is carried on', async () => {
  const [root, before] = [tempDir(), process.cwd()];
  const total = async (checkpointDir, startTime) => {
    const { ssc, record, tick, logged } = manualContext({ checkpointDir, startTime });
    const batches = record(ssc.queueStream([[['a', 1]]]).updateStateByKey((values, n = 0) => values.reduce(add, n)));
    await ssc.start();
    await tick();
    await ssc.stop();
    return [batches[0], logged.warnings()];
  };
  await total(join(root, 'hdfs:/nn/state'), 0);
  process.chdir(root);
  const result = await total('hdfs://nn/state', 5000).finally(() => process.chdir(before));
  expect(result).toEqual([[['a', 2]], [expect.stringMatching(/in the local folder .*hdfs:; move it/)]]);
});

test.each([
  (s) => s.transform((lines) => lines.join()),
  (s) => s.transformWith(s, async () => 'text'),
  (s) => s.flatMap((line) => line.trim()),
  (s) => s.flatMap(async (line) => Buffer.from(line)),
  (s) => s.mapPartitions(String),
  (s) => s.map((line) => [1, line]).flatMapValues(String),
])('%s is an error, not single characters', (build) =>
  expect(runBatches([[['ab']]], build)).rejects.toThrow(/returned a (?:string|Buffer).*\[value\]/),
);

test('an input does not take a string for a list either', async () => {
  await expect(runBatches([['ab']], (s) => s)).rejects.toThrow(/make it an array/);
  expect(() => new Receiver().storeAll('ab')).toThrow(/call store/);
});
