import { CHANNEL_LIST, defineSelector } from './selector.ts';

export const replicatingSelector = defineSelector({
  type: 'replicating',
  aliases: ['org.apache.flume.channel.ReplicatingChannelSelector'],
  summary: 'Gives every event to every channel.',
  options: {
    optional: { ...CHANNEL_LIST, doc: 'Channels that miss events while they are full, rather than fail the put.' },
  },
  create: ({ optional }, channels) => ({
    select: (batch) => ({
      routes: channels.map((channel) => ({ channel, isOptional: optional.includes(channel), batch })),
      unrouted: 0,
    }),
  }),
});
