import { opt } from '../../config/options.ts';
import { defineSink, JOINED_BATCHES_MAX } from './sink.ts';

export const nullSink = defineSink({
  type: 'null',
  aliases: ['org.apache.flume.sink.NullSink'],
  summary: 'Discards every event.',
  options: {
    batchSize: opt.int({ doc: 'Events in a batch. A sink that is behind joins several.', min: 1, default: 100 }),
  },
  ignored: ['logEveryNEvents'],
  create: ({ batchSize }) => ({ batchSize, joinedBatchesMax: JOINED_BATCHES_MAX, deliver() {} }),
});
