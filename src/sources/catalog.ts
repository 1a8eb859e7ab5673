import { avroSource } from './avro.ts';
import { activemqSource } from './brokers/activemq.ts';
import { kafkaSource } from './brokers/kafka.ts';
import { kinesisSource } from './brokers/kinesis.ts';
import { rabbitmqSource } from './brokers/rabbitmq.ts';
import { zeromqSource } from './brokers/zeromq.ts';
import { execSource } from './exec.ts';
import { spooldirSource } from './files/spooldir.ts';
import { taildirSource } from './files/taildir.ts';
import { seqSource, stressSource } from './generators.ts';
import { httpSource } from './http/source.ts';
import { netcatSource, netcatUdpSource } from './netcat.ts';
import type { SourceDefinition } from './source.ts';
import { multiportSyslogSource, syslogTcpSource, syslogUdpSource } from './syslog/sources.ts';
import { thriftSource } from './thrift.ts';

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
