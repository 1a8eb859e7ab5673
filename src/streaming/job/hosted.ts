/** A job as its own process runs it: a context whose storage, log and news all go to the gateway. */
import { HeadgateError } from '../../base/errors/error.ts';
import { createLogger } from '../../base/log/logger.ts';
import type { Caller } from '../../base/threads/calls.ts';
import { DEFAULT_STOP_TIMEOUT_MS, StreamingContext } from '../context.ts';
import { ChannelInput } from '../inputs/channel.ts';
import { describeAttempt } from '../run/bad-records.ts';
import type { ReceiverInfo, StreamingListener } from '../run/listeners.ts';
import type { JobStorage } from '../run/storage.ts';
import { HOW_TO_EXPORT, loadJob } from './module.ts';
import { EVENTS_INPUT, type GatewayCalls, type JobSettings } from './protocol.ts';

export interface HostedJob {
  readonly ended: Promise<void>;
  stop(): Promise<void>;
}

export async function startJob(
  { module, ...settings }: JobSettings,
  gateway: Caller<GatewayCalls>,
): Promise<HostedJob> {
  const log = createLogger({ format: 'json', destination: { write: (line) => gateway.tell('log', line) } });
  const ssc = new StreamingContext({ ...settings, storage: storageOf(gateway), log });
  ssc.addStreamingListener(reporterTo(gateway));
  const job = await loadJob(module);
  if (!job) throw new HeadgateError('JOB_FAILED', `${module} must ${HOW_TO_EXPORT}`);
  await job(ssc.input(new ChannelInput({ kind: "the sink's channel", name: EVENTS_INPUT })), ssc);
  if (ssc.getState() === 'INITIALIZED') await ssc.start();
  // One last batch takes in what has just arrived. A larger backlog is safe in the channel.
  return { ended: ssc.awaitTermination(), stop: () => ssc.lifeCycle.stop(1, DEFAULT_STOP_TIMEOUT_MS) };
}

/** Forwards whatever method is called. Only `then` is none, or it would pass for a promise. */
function storageOf(gateway: Caller<GatewayCalls>): JobStorage {
  return new Proxy({} as JobStorage, {
    get: (_, method: keyof JobStorage | 'then') =>
      method === 'then' ? undefined : (...args: unknown[]) => gateway.call('storage', method, args),
  });
}

function reporterTo(gateway: Caller<GatewayCalls>): StreamingListener {
  const receiverChanged = (info: ReceiverInfo): void => gateway.tell('receiverChanged', info);
  return {
    onStreamingStarted: () => gateway.tell('started'),
    onBatchStarted: () => gateway.tell('batchStarted'),
    onBatchCompleted: (info) => gateway.tell('batchCompleted', info),
    onOutputOperationCompleted({ id, name, batchTime, numRecords, sample }) {
      if (sample && numRecords > 0)
        gateway.tell('outputWritten', { id, name, batchTime, numRecords, sample: sample() });
    },
    onBatchFailed: (failure) => gateway.tell('batchFailed', describeAttempt(failure), failure.badRecord),
    onReceiverStarted: receiverChanged,
    onReceiverError: receiverChanged,
    onReceiverStopped: receiverChanged,
  };
}
