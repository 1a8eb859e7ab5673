import { Catalog } from '../../config/catalog.ts';
import type { ChannelDefinition } from './channel.ts';

export const CHANNELS = new Catalog<ChannelDefinition>([
  [/sqlite|file|spillable/i, () => import('./sqlite.ts').then((its) => [its.sqliteChannel, its.spillableChannel])],
  [/memory/i, () => import('./memory.ts').then((its) => [its.memoryChannel])],
  [/kafka/i, () => import('./kafka/definition.ts').then((its) => [its.kafkaChannel])],
]);
