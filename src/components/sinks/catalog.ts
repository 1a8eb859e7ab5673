import { avroSink } from './avro.ts';
import { fileRollSink } from './file-roll.ts';
import { hdfsSink } from './hdfs/sink.ts';
import { httpSink } from './http.ts';
import { kafkaSink } from './kafka.ts';
import { loggerSink } from './logger.ts';
import { nullSink } from './null.ts';
import type { SinkDefinition } from './sink.ts';
import { sparkSink } from './spark/sink.ts';
import { thriftSink } from './thrift.ts';

/** All but the `job` sink, which lives with the engine. */
export const PLAIN_SINKS: readonly SinkDefinition[] = [
  sparkSink,
  avroSink,
  hdfsSink,
  fileRollSink,
  kafkaSink,
  httpSink,
  thriftSink,
  loggerSink,
  nullSink,
];
