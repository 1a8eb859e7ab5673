/** Every built-in channel, sink and interceptor. A new one is a file of its own and a line here. */
import type { ChannelDefinition } from '../channels/channel.ts';
import { kafkaChannel } from '../channels/kafka/definition.ts';
import { memoryChannel } from '../channels/memory.ts';
import { spillableChannel, sqliteChannel } from '../channels/sqlite.ts';
import {
  hostInterceptor,
  staticInterceptor,
  timestampInterceptor,
  uuidInterceptor,
} from '../interceptors/add-header.ts';
import type { InterceptorDefinition } from '../interceptors/interceptor.ts';
import { regexExtractorInterceptor } from '../interceptors/regex-extractor.ts';
import { regexFilterInterceptor } from '../interceptors/regex-filter.ts';
import { removeHeaderInterceptor } from '../interceptors/remove-header.ts';
import { searchReplaceInterceptor } from '../interceptors/search-replace.ts';
import { avroSink } from '../sinks/avro.ts';
import { fileRollSink } from '../sinks/files/file-roll.ts';
import { hdfsSink } from '../sinks/files/hdfs.ts';
import { httpSink } from '../sinks/http.ts';
import { kafkaSink } from '../sinks/kafka.ts';
import { loggerSink } from '../sinks/logger.ts';
import { nullSink } from '../sinks/null.ts';
import type { SinkDefinition } from '../sinks/sink.ts';
import { sparkSink } from '../sinks/spark/sink.ts';
import { thriftSink } from '../sinks/thrift.ts';
import { jobSink } from '../streaming/job/sink.ts';

export const CHANNELS: readonly ChannelDefinition[] = [sqliteChannel, spillableChannel, memoryChannel, kafkaChannel];

export const SINKS: readonly SinkDefinition[] = [
  sparkSink,
  jobSink,
  avroSink,
  hdfsSink,
  fileRollSink,
  kafkaSink,
  httpSink,
  thriftSink,
  loggerSink,
  nullSink,
];

export const INTERCEPTORS: readonly InterceptorDefinition[] = [
  timestampInterceptor,
  hostInterceptor,
  staticInterceptor,
  uuidInterceptor,
  removeHeaderInterceptor,
  searchReplaceInterceptor,
  regexFilterInterceptor,
  regexExtractorInterceptor,
];
