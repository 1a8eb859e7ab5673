import { Catalog } from '../../config/catalog.ts';
import type { SinkDefinition } from './sink.ts';

/** All but the `job` sink, which lives with the engine. */
export const PLAIN_SINKS = new Catalog<SinkDefinition>([
  [/spark/i, () => import('./spark/sink.ts').then((its) => [its.sparkSink])],
  [/avro/i, () => import('./avro.ts').then((its) => [its.avroSink])],
  [/hdfs/i, () => import('./hdfs/sink.ts').then((its) => [its.hdfsSink])],
  [/roll/i, () => import('./file-roll.ts').then((its) => [its.fileRollSink])],
  [/kafka/i, () => import('./kafka.ts').then((its) => [its.kafkaSink])],
  [/http/i, () => import('./http.ts').then((its) => [its.httpSink])],
  [/thrift/i, () => import('./thrift.ts').then((its) => [its.thriftSink])],
  [/logger/i, () => import('./logger.ts').then((its) => [its.loggerSink])],
  [/null/i, () => import('./null.ts').then((its) => [its.nullSink])],
]);
