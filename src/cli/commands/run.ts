import { resolve } from 'node:path';
import { Command, Option } from 'commander';
import { HeadgateError } from '../../base/errors/error.ts';
import type { Logger } from '../../base/log/logger.ts';
import { checkIsFile } from '../../base/modules/user-module.ts';
import type { FlumeEvent } from '../../event/event.ts';
import type { DStream } from '../../streaming/dstream.ts';
import { type Job, loadJob } from '../../streaming/job/module.ts';
import type { BadRecordPolicy } from '../../streaming/run/bad-records.ts';
import { describeFailure } from '../../streaming/run/failure.ts';
import { type Address, formatAddress } from '../../wire/net/address.ts';
import {
  address,
  duration,
  examples,
  integer,
  type LogFlags,
  loggerFor,
  port,
  repeated,
  withLogFlags,
} from '../arguments.ts';
import { firstSignal } from '../signals.ts';

interface Flags extends LogFlags {
  readonly batch: number;
  readonly checkpointDir?: string;
  readonly host: string;
  readonly port: number;
  readonly poll?: Address[];
  readonly maxRate?: number;
  readonly badRecords?: BadRecordPolicy['badRecords'];
  readonly maxBadPercent?: number;
  readonly discardState?: string[];
}

export function runCommand(): Command {
  const command = new Command('run')
    .description(
      'Run a TypeScript or JavaScript job. A module that default-exports (events, ssc) => void gets a context made from the options below; any other is run as a program.',
    )
    .argument('<job>', "the job's file")
    .argument('[args...]', 'for a program: its process.argv from the third entry on')
    .option('--batch <duration>', 'the batch interval', duration, 1000)
    .option('--checkpoint-dir <dir>', 'keep input and state here, for exactly-once processing')
    .option('--host <host>', 'where to listen for events that Flume pushes', '127.0.0.1')
    .option('--port <port>', 'its port; 0 picks a free one', port, 4141)
    .addOption(
      new Option('--poll <host:port>', 'pull events from this SparkSink instead')
        .argParser(repeated(address))
        .conflicts(['host', 'port']),
    )
    .option('--max-rate <records>', 'most records a second from each input', integer(1))
    .addOption(
      new Option(
        '--bad-records <policy>',
        'what becomes of a record on which the job throws; by default its batch is retried',
      ).choices(['retry', 'dead-letter']),
    )
    .option(
      '--max-bad-percent <percent>',
      'retry a batch with a larger share of bad records; 10 by default',
      integer(1, 100),
    )
    .option('--discard-state <name>', 'drop this stored state if it no longer fits the job', repeated(String))
    .addHelpText(
      'after',
      examples(
        'headgate run wordcount.ts --poll localhost:4444 --checkpoint-dir state',
        'headgate run examples/socket-word-count.ts localhost 9999',
      ),
    );
  return withLogFlags(command).action(run);
}

async function run(file: string, args: string[], flags: Flags): Promise<void> {
  const path = resolve(file);
  checkIsFile(path);
  const { DEFAULT_STOP_TIMEOUT_MS } = await import('../../streaming/context.ts');
  const { running } = await import('../../streaming/run/life-cycle.ts');
  process.argv = [process.execPath, path, ...args];
  const log = loggerFor(flags);
  const stopped = firstSignal().then(async (signal) => {
    log.info(`stopping on ${signal}, once what has been received is processed; another signal stops at once`);
    await Promise.all([...running].map((each) => each.stop(Number.POSITIVE_INFINITY, DEFAULT_STOP_TIMEOUT_MS)));
  });
  const finished = loadJob(path).then(async (job) => {
    if (job) return runJob(job, flags, log);
    // A program decides for itself when it is done.
    await new Promise((done) => process.once('beforeExit', done));
  });
  try {
    await Promise.race([finished, stopped]);
  } catch (error) {
    const { message, stack } = describeFailure(error);
    log.debug({ stack }, 'the job failed');
    throw new HeadgateError('JOB_FAILED', message);
  }
}

async function runJob(
  job: Job,
  { batch, host, port, poll, checkpointDir, maxRate, badRecords, maxBadPercent, discardState }: Flags,
  log: Logger,
): Promise<void> {
  const { StreamingContext } = await import('../../streaming/context.ts');
  const ssc = new StreamingContext({
    batchMs: batch,
    checkpointDir,
    maxRate,
    badRecords,
    maxBadPercent,
    discardState,
    log,
  });
  const listening: Record<string, string> = {};
  ssc.addStreamingListener({
    onReceiverStarted: ({ name, address }) => Object.assign(listening, address && { [name]: formatAddress(address) }),
  });
  // One name for both, so that a checkpoint's backlog survives a change from push to poll.
  const name = 'events';
  const events: DStream<FlumeEvent> = poll
    ? ssc.flumePollingStream(poll, { name })
    : ssc.flumeStream(host, port, { name });
  await job(events, ssc);
  if (ssc.getState() === 'INITIALIZED') await ssc.start();
  log.info({ sources: listening }, 'ready');
  await ssc.awaitTermination();
}
