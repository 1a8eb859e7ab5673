/** Says of each component whether events get through it and, if not, why. */
import type { RunningChannel } from '../agent/running.ts';
import type { SinkRunner } from '../agent/sink-runner.ts';
import type { SourceRunner } from '../agent/source-runner.ts';
import type { JobHost } from '../streaming/job/host.ts';
import { fillOf } from './queue.ts';
import type { ChannelView } from './views.ts';

type Diagnosis = Pick<ChannelView, 'state' | 'cause'>;

/** A batch that is held for longer than this is holding things up. */
const SLOW_MS = 10_000;

/** A source whose channel takes one batch in ten must not look well each time that one gets in. */
const REFUSAL_SHOWN_MS = 10_000;

const OK: Diagnosis = { state: 'ok' };
const PAUSED: Diagnosis = { state: 'paused', cause: 'an operator has paused it' };

/** `now` is on the monotonic clock, here and below. */
export function diagnoseSource({ isPaused, health, refusals }: SourceRunner, now: number): Diagnosis {
  if (isPaused) return PAUSED;
  if (refusals && now - refusals.at < REFUSAL_SHOWN_MS)
    return { state: 'failing', cause: `it refuses events: ${refusals.cause}` };
  if (health.isFailing) return { state: 'failing', cause: health.lastError?.message };
  return health.lasting === undefined ? OK : { state: 'failing', cause: health.lasting };
}

export function diagnoseSink({ consumer, health, selfDriven, peers, addresses }: SinkRunner, now: number): Diagnosis {
  if (consumer.isPaused) return PAUSED;
  if (health.isFailing) return { state: 'failing', cause: health.lastError?.message };
  if (health.lasting !== undefined) return { state: 'failing', cause: health.lasting };
  if (isJobHost(selfDriven)) return diagnoseJob(selfDriven);
  if (addresses.length > 0 && peers.length === 0 && consumer.available > 0)
    return { state: 'stalled', cause: 'no poller is connected' };
  const [oldest] = consumer.leases.values();
  if (!oldest || now - oldest.takenAt < SLOW_MS) return OK;
  const holder = selfDriven?.borrowerOf?.(oldest.lease)?.address ?? 'it';
  const seconds = Math.round((now - oldest.takenAt) / 1000);
  return {
    state: 'stalled',
    cause: `${holder} has held ${oldest.lease.count} events for ${seconds} s without acknowledging them`,
  };
}

/** Not `instanceof`, for which every agent would load the engine. */
const isJobHost = (sink: object | undefined): sink is JobHost => sink !== undefined && 'recentBatches' in sink;

/** A job may hold a large batch for long, as long as it makes progress. */
function diagnoseJob({ stall, recentBatches }: JobHost): Diagnosis {
  if (stall) return { state: 'stalled', cause: stall };
  const cause = recentBatches.at(-1)?.behind;
  return cause ? { state: 'behind', cause } : OK;
}

export function diagnoseChannel(
  { channel, store }: RunningChannel,
  sinks: readonly SinkRunner[],
  now: number,
): Diagnosis {
  const { problem = store.failure?.message, groups } = channel.status();
  if (problem) return { state: 'failing', cause: problem };
  const fullness = fillOf(channel) >= 0.95 ? 'it is full: ' : '';
  for (const group of groups.filter((each) => each.depth > 0)) {
    const own = sinks.filter(({ plan }) => plan.group === group.name);
    const troubles = own.flatMap((sink) => {
      const { cause } = diagnoseSink(sink, now);
      return cause ? [`${sink.plan.name}: ${cause}`] : [];
    });
    const flows = own.some((sink) => diagnoseSink(sink, now).state === 'behind');
    if (troubles.length === own.length && (fullness || !flows))
      return {
        state: 'stalled',
        cause:
          fullness +
          (troubles.join('; ') ||
            (groups.length > 1 ? `no sink takes from its group ${group.name}` : 'no sink takes from it')),
      };
  }
  return fullness ? { state: 'stalled', cause: `${fullness}its sinks are slower than its sources` } : OK;
}
