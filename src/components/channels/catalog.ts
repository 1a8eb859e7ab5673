import type { ChannelDefinition } from './channel.ts';
import { kafkaChannel } from './kafka/definition.ts';
import { memoryChannel } from './memory.ts';
import { spillableChannel, sqliteChannel } from './sqlite.ts';

export const CHANNELS: readonly ChannelDefinition[] = [sqliteChannel, spillableChannel, memoryChannel, kafkaChannel];
