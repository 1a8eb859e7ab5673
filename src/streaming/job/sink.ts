import { basename } from 'node:path';
import { checkIsFile } from '../../base/modules/user-module.ts';
import { defineSelfDrivenSink } from '../../components/sinks/sink.ts';
import { opt } from '../../config/options.ts';
import { BAD_RECORD_POLICIES, DEFAULT_MAX_BAD_PERCENT } from '../run/bad-records.ts';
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
    maxBatchBytes: opt.optional(
      opt.int({
        doc: 'Most bytes of events in a batch. Without it, a batch is cut short only if the job keeps too much of it in memory.',
        min: 1,
      }),
    ),
    badRecords: opt.choice({
      of: BAD_RECORD_POLICIES,
      doc: 'What becomes of an event on which a function of the job throws.',
      default: 'retry',
    }),
    maxBadPercent: opt.int({
      doc: 'With `dead-letter`, a batch with a larger share of bad events is retried instead.',
      min: 1,
      max: 100,
      default: DEFAULT_MAX_BAD_PERCENT,
    }),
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
