import { stat, statfs } from 'node:fs/promises';
import type { Agent } from '../agent/agent.ts';
import type { ComponentPlan } from '../agent/plan.ts';
import type { Reloader } from '../agent/reloader.ts';
import type { RunningChannel } from '../agent/running.ts';
import type { SinkRunner } from '../agent/sink-runner.ts';
import type { SourceRunner } from '../agent/source-runner.ts';
import { maskValue } from '../base/secrets.ts';
import type { Clock } from '../base/time/clock.ts';
import { formatProblem } from '../config/problems.ts';
import type { Store } from '../store/store.ts';
import { formatAddress } from '../wire/net/address.ts';
import { diagnoseChannel, diagnoseSink, diagnoseSource } from './diagnosis.ts';
import type { History } from './history.ts';
import { backlogOf, fillOf } from './queue.ts';
import type { ChannelView, SinkView, SourceView, TopologyView } from './views.ts';

const LISTED_MAX = 100;

function identityOf({ name, component: { type, detail } }: ComponentPlan) {
  return { name, type, detail: detail && maskValue(detail) };
}

function endpointOf({ plan, health, addresses, peers, counters }: SourceRunner | SinkRunner) {
  return {
    ...identityOf(plan),
    lastError: health.lastError,
    recentErrors: [...health.recentErrors],
    addresses: addresses.map(formatAddress),
    peers: peers.slice(0, LISTED_MAX),
    peerCount: peers.length,
    dead: counters.EventDeadCount,
  };
}

/** The figures matter most when the disk is failing, so they must not fail with it. */
async function storeView({ path, directory }: Store): Promise<TopologyView['stores'][number]> {
  const [disk, ...files] = await Promise.all([
    statfs(directory).catch(() => undefined),
    ...[path, `${path}-wal`].map((file) => stat(file).catch(() => undefined)),
  ]);
  return {
    path,
    bytes: files.reduce((sum, file) => sum + (file?.size ?? 0), 0),
    ...(disk && { freeBytes: disk.bavail * disk.bsize, diskBytes: disk.blocks * disk.bsize }),
  };
}

/** Describes a running agent's components as the API shows them. */
export class Inspector {
  readonly #agent: Agent;
  readonly #reloader: Pick<Reloader, 'rejection'>;
  readonly #history: History;
  readonly #clock: Clock;

  constructor(agent: Agent, reloader: Pick<Reloader, 'rejection'>, history: History, clock: Clock) {
    this.#reloader = reloader;
    this.#agent = agent;
    this.#history = history;
    this.#clock = clock;
  }

  async topology(): Promise<TopologyView> {
    const [rejection, stores] = await Promise.all([
      this.#reloader.rejection(),
      Promise.all(this.#agent.stores.all.map(storeView)),
    ]);
    const { plan, unreadiness, sources, channels, sinks } = this.#agent;
    return {
      agent: plan.name,
      time: this.#clock.now(),
      unready: unreadiness,
      rejectedReload: rejection && {
        time: rejection.time,
        message: maskValue(rejection.message),
        problems: rejection.problems.map((problem) => maskValue(formatProblem(problem))),
      },
      stores,
      sources: Array.from(sources.values(), (source) => this.source(source)),
      sinks: Array.from(sinks.values(), (sink) => this.sink(sink)),
      channels: await Promise.all(Array.from(channels.values(), (channel) => this.channel(channel))),
    };
  }

  source(source: SourceRunner): SourceView {
    const { plan, counters } = source;
    return {
      ...endpointOf(source),
      ...diagnoseSource(source, this.#clock.monotonic()),
      rate: this.#history.rateOf('sources', plan.name),
      channels: [...plan.channels],
      received: counters.EventAcceptedCount,
      refused: source.refusals?.events ?? 0,
      filtered: counters.EventFilteredCount + counters.EventUnroutedCount,
      lostBytes: counters.FileLostByteCount,
    };
  }

  sink(sink: SinkRunner): SinkView {
    const { name, channel, group } = sink.plan;
    return {
      ...endpointOf(sink),
      ...diagnoseSink(sink, this.#clock.monotonic()),
      rate: this.#history.rateOf('sinks', name),
      channel,
      group,
      sinkGroup: this.#agent.plan.sinkGroups.find(({ sinks }) => sinks.includes(name))?.name,
      delivered: sink.counters.EventDrainSuccessCount,
    };
  }

  async channel(running: RunningChannel): Promise<ChannelView> {
    const { plan, channel } = running;
    const now = this.#clock.monotonic();
    const sinks = [...this.#agent.sinks.values()].filter((sink) => sink.plan.channel === plan.name);
    const leases = sinks.flatMap((sink) =>
      [...sink.consumer.leases].slice(0, LISTED_MAX).map(([id, { lease, takenAt }]) => ({
        id,
        sink: sink.plan.name,
        holder: sink.selfDriven?.borrowerOf?.(lease)?.address,
        events: lease.count,
        offsets: lease.offsets.ranges.map((range) => [...range]),
        ageMs: Math.round(now - takenAt),
      })),
    );
    const backlog = await backlogOf(channel, this.#clock);
    const { capacity, byteCapacity } = channel.limits;
    const hasSink = (group: string): boolean =>
      this.#agent.plan.sinks.some((sink) => sink.channel === plan.name && sink.group === group);
    return {
      ...channel.status(),
      ...identityOf(plan),
      ...diagnoseChannel(running, sinks, now),
      rate: this.#history.rateOf('channels', plan.name),
      capacity,
      byteCapacity: Number.isFinite(byteCapacity) ? byteCapacity : undefined,
      fill: fillOf(channel),
      leases,
      ...backlog,
      groups: backlog.groups.map((group) => ({ ...group, hasSink: hasSink(group.name) })),
    };
  }
}
