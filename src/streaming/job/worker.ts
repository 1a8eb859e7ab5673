/** The thread of one job inside the gateway. If the job throws, spins or fills its heap, only this thread suffers. */
import assert from 'node:assert';
import { parentPort, workerData } from 'node:worker_threads';
import { HeadgateError } from '../../base/errors/error.ts';
import { createLogger } from '../../base/log/logger.ts';
import { Caller, serveCalls } from '../../base/threads/calls.ts';
import { DEFAULT_STOP_TIMEOUT_MS, StreamingContext } from '../context.ts';
import { ChannelInput } from '../inputs/channel.ts';
import { describeFailure } from '../run/failure.ts';
import type { ReceiverInfo } from '../run/listeners.ts';
import type { JobStorage } from '../run/storage.ts';
import { loadJob } from './module.ts';
import { EVENTS_INPUT, type GatewayCalls, type JobCalls, type JobWorkerData } from './protocol.ts';

const { settings, gateway: port }: JobWorkerData = workerData;
const gateway = new Caller<GatewayCalls>(port);

const storage: JobStorage = {
  openChannel: (...args) => gateway.call('openChannel', ...args),
  // A view would take all of its buffer along.
  put: (channel, { bytes, count }, writes) =>
    gateway.call('put', channel, { bytes: new Uint8Array(bytes), count }, writes),
  take: (...args) => gateway.call('take', ...args),
  recover: (...args) => gateway.call('recover', ...args),
  readState: (...args) => gateway.call('readState', ...args),
  commit: (...args) => gateway.call('commit', ...args),
};

const log = createLogger({ format: 'json', destination: { write: (line) => void gateway.call('log', line) } });
const ssc = new StreamingContext({ ...settings, storage, log });
const receiverChanged = (info: ReceiverInfo): void => void gateway.call('receiverChanged', info);
ssc.addStreamingListener({
  onBatchCompleted: (info) => void gateway.call('batchCompleted', info),
  onOutputOperationCompleted({ id, name, batchTime, numRecords, sample }) {
    if (sample && numRecords > 0)
      void gateway.call('outputWritten', { id, name, batchTime, numRecords, sample: sample() });
  },
  onBatchFailed: ({ error }) => void gateway.call('batchFailed', describeFailure(error).message),
  onReceiverStarted: receiverChanged,
  onReceiverError: receiverChanged,
  onReceiverStopped: receiverChanged,
});

async function start(): Promise<void> {
  const job = await loadJob(settings.module);
  if (!job) {
    throw new HeadgateError(
      'JOB_FAILED',
      `${settings.module} must export a job by default: export default (events, ssc) => { ... }`,
    );
  }
  await job(ssc.input(new ChannelInput({ kind: "the sink's channel", name: EVENTS_INPUT })), ssc);
  if (ssc.getState() === 'INITIALIZED') await ssc.start();
}

const starting = start();
assert(parentPort, 'this module is the entry of a worker thread');
serveCalls<JobCalls>(parentPort, {
  run: () => starting.then(() => ssc.awaitTermination()),
  // One last batch takes in what has just arrived. A larger backlog is safe in the channel.
  stop: () => starting.then(() => ssc.lifeCycle.stop(1, DEFAULT_STOP_TIMEOUT_MS)),
});
