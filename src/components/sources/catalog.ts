import { activemqSource } from './activemq.ts';
import { avroSource } from './avro.ts';
import { execSource } from './exec.ts';
import { seqSource, stressSource } from './generators.ts';
import { httpSource } from './http/source.ts';
import { kafkaSource } from './kafka.ts';
import { kinesisSource } from './kinesis.ts';
import { netcatSource, netcatUdpSource } from './netcat.ts';
import { rabbitmqSource } from './rabbitmq.ts';
import type { SourceDefinition } from './source.ts';
import { spooldirSource } from './spooldir/source.ts';
import { multiportSyslogSource, syslogTcpSource, syslogUdpSource } from './syslog/sources.ts';
import { taildirSource } from './taildir/source.ts';
import { thriftSource } from './thrift.ts';
import { zeromqSource } from './zeromq.ts';

/** Every built-in source. The agent and the engine both run them. */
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
  kafkaSource,
  rabbitmqSource,
  activemqSource,
  zeromqSource,
  kinesisSource,
  seqSource,
  stressSource,
];
