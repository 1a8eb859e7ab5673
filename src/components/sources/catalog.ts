import { Catalog } from '../../config/catalog.ts';
import type { SourceDefinition } from './source.ts';

/** Every built-in source. The agent and the engine both run them. */
export const SOURCES = new Catalog<SourceDefinition>([
  [/avro/i, () => import('./avro.ts').then((its) => [its.avroSource])],
  [/spool/i, () => import('./spooldir/source.ts').then((its) => [its.spooldirSource])],
  [/taildir/i, () => import('./taildir/source.ts').then((its) => [its.taildirSource])],
  [/exec/i, () => import('./exec.ts').then((its) => [its.execSource])],
  [/netcat/i, () => import('./netcat.ts').then((its) => [its.netcatSource, its.netcatUdpSource])],
  [/http/i, () => import('./http/source.ts').then((its) => [its.httpSource])],
  [
    /syslog/i,
    () =>
      import('./syslog/sources.ts').then((its) => [
        its.syslogTcpSource,
        its.syslogUdpSource,
        its.multiportSyslogSource,
      ]),
  ],
  [/thrift/i, () => import('./thrift.ts').then((its) => [its.thriftSource])],
  [/kafka/i, () => import('./kafka.ts').then((its) => [its.kafkaSource])],
  [/rabbit/i, () => import('./rabbitmq.ts').then((its) => [its.rabbitmqSource])],
  [/activemq/i, () => import('./activemq.ts').then((its) => [its.activemqSource])],
  [/zeromq/i, () => import('./zeromq.ts').then((its) => [its.zeromqSource])],
  [/kinesis/i, () => import('./kinesis.ts').then((its) => [its.kinesisSource])],
  [/seq|stress/i, () => import('./generators.ts').then((its) => [its.seqSource, its.stressSource])],
]);
