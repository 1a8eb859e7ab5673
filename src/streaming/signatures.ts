/** The options that each input, operator and output knows. */
import type { PollOptions } from '../wire/client/poller.ts';
import type { DStream, KeyedStateOptions, KeyedWindowOptions, ReduceWindowOptions } from './dstream.ts';
import type { EventTimeOptions } from './event-time-windows.ts';
import type { ReceiverOptions } from './inputs/channel.ts';
import type { FileStreamOptions } from './inputs/files.ts';
import type { FlumeStreamOptions } from './inputs/flume.ts';
import type { KafkaDirectOptions } from './inputs/kafka-direct.ts';
import type { QueueOptions } from './inputs/queue.ts';
import type { SaveToKafkaOptions } from './outputs/kafka.ts';
import type { SqliteOptions } from './outputs/sqlite.ts';
import type { StateOptions } from './state/owner.ts';
import type { KeysOf, Signature } from './unknown-options.ts';

const NAMED: KeysOf<StateOptions> = { name: true };
const RECEIVER: KeysOf<ReceiverOptions> = { name: true, storageLevel: true };
const PUSH: KeysOf<FlumeStreamOptions> = { ...RECEIVER, deflate: true };
const POLL: KeysOf<PollOptions & ReceiverOptions> = { ...PUSH, maxBatchSize: true, parallelism: true };
const FILES: KeysOf<FileStreamOptions> = { ...NAMED, filter: true, newFilesOnly: true };
const QUEUE: KeysOf<QueueOptions<never>> = { oneAtATime: true, default: true };
const KAFKA: KeysOf<KafkaDirectOptions> = {
  ...NAMED,
  fromOffsets: true,
  maxRatePerPartition: true,
  skipLostOffsets: true,
};
const REDUCE: KeysOf<ReduceWindowOptions<never>> = { ...NAMED, inverse: true };
const KEYED_REDUCE: KeysOf<KeyedWindowOptions<never, never>> = { ...REDUCE, filter: true };
const STATE: KeysOf<KeyedStateOptions<never, never>> = { ...NAMED, initial: true };
const EVENT_TIME: KeysOf<EventTimeOptions> = { ...NAMED, slideMs: true, latenessMs: true, idleMs: true };
const TO_SQLITE: KeysOf<SqliteOptions<never>> = { name: true, setUp: true, parameters: true };
const TO_KAFKA: KeysOf<SaveToKafkaOptions<never>> = { toRecord: true };

export const INPUT_SIGNATURES = {
  flumeStream: [2, PUSH],
  flumePollingStream: [1, POLL],
  socketTextStream: [2, RECEIVER],
  sourceStream: [1, RECEIVER],
  kafkaStream: [2, RECEIVER],
  kafkaDirectStream: [2, KAFKA],
  receiverStream: [1, RECEIVER],
  textFileStream: [1, { ...FILES, charset: true }],
  fileStream: [2, FILES],
  binaryRecordsStream: [2, FILES],
  queueStream: [1, QUEUE],
  union: [1],
  transform: [2],
} as const satisfies Record<string, Signature>;

type Operator = Exclude<keyof DStream<never>, 'context' | 'stage' | 'slideMs' | 'withState'>;

export const STREAM_SIGNATURES: Record<Operator, Signature> = {
  map: [1],
  flatMap: [1],
  filter: [1],
  mapPartitions: [1],
  glom: [0],
  repartition: [1],
  union: [1],
  count: [0],
  reduce: [1],
  countByValue: [0],
  transform: [1],
  transformWith: [2],
  groupByKey: [0],
  reduceByKey: [1],
  combineByKey: [3],
  mapValues: [1],
  flatMapValues: [1],
  cogroup: [1],
  join: [1],
  leftOuterJoin: [1],
  rightOuterJoin: [1],
  fullOuterJoin: [1],
  window: [2, NAMED],
  groupByKeyAndWindow: [2, NAMED],
  reduceByKeyAndWindow: [3, KEYED_REDUCE],
  reduceByWindow: [3, REDUCE],
  countByWindow: [2, NAMED],
  countByValueAndWindow: [2, NAMED],
  eventTimeWindows: [2, EVENT_TIME],
  updateStateByKey: [1, STATE],
  updateAllStates: [1, STATE],
  mapWithState: [1, { ...STATE, timeoutMs: true }],
  foreachRDD: [1],
  print: [1, { skipEmpty: true }],
  saveAsTextFiles: [2],
  saveToSqlite: [2, TO_SQLITE],
  saveToKafka: [2, TO_KAFKA],
  slice: [2],
  cache: [0],
  persist: [1],
  checkpoint: [1],
};

export const EVENT_TIME_SIGNATURES = {
  reduceByKey: [2, NAMED],
  countByKey: [1, NAMED],
  groupByKey: [1, NAMED],
} as const satisfies Record<string, Signature>;
