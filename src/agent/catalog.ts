/** Every built-in source, channel, sink and interceptor. A new one is a file of its own and a line here. */
import type { ChannelDefinition } from '../channels/channel.ts';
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
import { loggerSink } from '../sinks/logger.ts';
import { nullSink } from '../sinks/null.ts';
import type { SinkDefinition } from '../sinks/sink.ts';
import { sparkSink } from '../sinks/spark/sink.ts';
import { thriftSink } from '../sinks/thrift.ts';
import { avroSource } from '../sources/avro.ts';
import { execSource } from '../sources/exec.ts';
import { spooldirSource } from '../sources/files/spooldir.ts';
import { taildirSource } from '../sources/files/taildir.ts';
import { seqSource, stressSource } from '../sources/generators.ts';
import { httpSource } from '../sources/http/source.ts';
import { netcatSource, netcatUdpSource } from '../sources/netcat.ts';
import type { SourceDefinition } from '../sources/source.ts';
import { multiportSyslogSource, syslogTcpSource, syslogUdpSource } from '../sources/syslog/sources.ts';
import { thriftSource } from '../sources/thrift.ts';
import { jobSink } from '../streaming/job/sink.ts';

export const SOURCES: readonly SourceDefinition[] = [
  avroSource,
  spooldirSource,
  taildirSource,
  execSource,
  netcatSource,
  netcatUdpSource,
  httpSource,
  syslogTcpSource,
  syslogUdpSource,
  multiportSyslogSource,
  thriftSource,
  seqSource,
  stressSource,
];

export const CHANNELS: readonly ChannelDefinition[] = [sqliteChannel, spillableChannel, memoryChannel];

export const SINKS: readonly SinkDefinition[] = [
  sparkSink,
  jobSink,
  avroSink,
  hdfsSink,
  fileRollSink,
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
