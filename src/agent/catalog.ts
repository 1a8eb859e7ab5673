/** Every built-in component. A new one is a file of its own and a line here. */
import type { ChannelDefinition } from '../channels/channel.ts';
import { memoryChannel } from '../channels/memory.ts';
import { spillableChannel, sqliteChannel } from '../channels/sqlite.ts';
import { avroSink } from '../sinks/avro.ts';
import { loggerSink } from '../sinks/logger.ts';
import { nullSink } from '../sinks/null.ts';
import type { SinkDefinition } from '../sinks/sink.ts';
import { sparkSink } from '../sinks/spark/sink.ts';
import { avroSource } from '../sources/avro.ts';
import type { SourceDefinition } from '../sources/source.ts';
import { jobSink } from '../streaming/job/sink.ts';

export const SOURCES: readonly SourceDefinition[] = [avroSource];

export const CHANNELS: readonly ChannelDefinition[] = [sqliteChannel, spillableChannel, memoryChannel];

export const SINKS: readonly SinkDefinition[] = [sparkSink, jobSink, avroSink, loggerSink, nullSink];
