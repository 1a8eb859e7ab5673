/** Every built-in channel, sink and interceptor. A new one is a file of its own and a line here. */
import type { ChannelDefinition } from '../components/channels/channel.ts';
import { kafkaChannel } from '../components/channels/kafka/definition.ts';
import { memoryChannel } from '../components/channels/memory.ts';
import { spillableChannel, sqliteChannel } from '../components/channels/sqlite.ts';
import {
  hostInterceptor,
  staticInterceptor,
  timestampInterceptor,
  uuidInterceptor,
} from '../components/interceptors/add-header.ts';
import type { InterceptorDefinition } from '../components/interceptors/interceptor.ts';
import { regexExtractorInterceptor } from '../components/interceptors/regex-extractor.ts';
import { regexFilterInterceptor } from '../components/interceptors/regex-filter.ts';
import { removeHeaderInterceptor } from '../components/interceptors/remove-header.ts';
import { searchReplaceInterceptor } from '../components/interceptors/search-replace.ts';
import { avroSink } from '../components/sinks/avro.ts';
import { fileRollSink } from '../components/sinks/file-roll.ts';
import { hdfsSink } from '../components/sinks/hdfs/sink.ts';
import { httpSink } from '../components/sinks/http.ts';
import { kafkaSink } from '../components/sinks/kafka.ts';
import { loggerSink } from '../components/sinks/logger.ts';
import { nullSink } from '../components/sinks/null.ts';
import type { SinkDefinition } from '../components/sinks/sink.ts';
import { sparkSink } from '../components/sinks/spark/sink.ts';
import { thriftSink } from '../components/sinks/thrift.ts';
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
