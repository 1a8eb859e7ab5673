import { ALONE, defineProcessor } from './processor.ts';

export const defaultProcessor = defineProcessor({
  type: 'default',
  aliases: ['org.apache.flume.sink.DefaultSinkProcessor'],
  summary: 'For a group of one sink.',
  create: () => ALONE,
});
