import { basename } from 'node:path';
import { checkIsFile } from '../../base/modules/user-module.ts';
import { defineSelfDrivenSink } from '../../components/sinks/sink.ts';
import { opt } from '../../config/options.ts';
import { DEFAULT_MAX_BATCH_BYTES } from '../context.ts';
import { JobHost } from './host.ts';

export const jobSink = defineSelfDrivenSink({
  type: 'job',
  summary: "Runs a micro-batch job over the channel's events, exactly once, in a process of its own.",
  options: {
    module: opt.besideConfig(
      {
        doc: 'TypeScript or JavaScript, relative to the configuration file, that default-exports `(events, ssc) => void`.',
      },
      checkIsFile,
    ),
    batchMs: opt.int({ doc: 'The batch interval.', min: 1, default: 1000 }),
    backpressure: opt.boolean({ doc: 'Whether batch sizes follow the processing rate.', default: true }),
    maxRate: opt.optional(opt.int({ doc: 'Most events a second.', min: 1 })),
    maxBatchBytes: opt.int({ doc: 'Most bytes of events in a batch.', min: 1, default: DEFAULT_MAX_BATCH_BYTES }),
    maxHeapMb: opt.int({ doc: "The job's heap. A job that fills it is started again.", min: 64, default: 2048 }),
    maxStallMs: opt.optional(
      opt.int({
        doc: 'A job that makes no progress for this long is started again, and then gets twice as long. By default 5 minutes or 10 intervals, whichever is more; 0 means never.',
        min: 0,
      }),
    ),
    discardState: opt.list({ doc: 'Names of stored states to drop if they no longer fit the job.', default: [] }),
  },
  describe: ({ module, batchMs }) => `${basename(module)} every ${batchMs} ms`,
  module: ({ module }) => module,
  create: ({ maxHeapMb, maxStallMs, ...settings }, context) =>
    JobHost.start(settings, { maxHeapMb, maxStallMs }, context),
});
