import type { Agent } from '../agent/agent.ts';
import type { RunningChannel } from '../agent/running.ts';
import { fillOf } from './queue.ts';

type Attributes = Record<string, string | number | boolean>;

/** Flume's `/metrics`: an entry for each component, keyed `TYPE.name`, in which every value is a string. */
export function flumeMetrics(agent: Agent): Record<string, Record<string, string>> {
  const metrics: Record<string, Record<string, string>> = {};
  const add = (type: string, name: string, startTime: number, attributes: Attributes): void => {
    const all = { Type: type, StartTime: startTime, StopTime: 0, ...attributes };
    metrics[`${type}.${name}`] = Object.fromEntries(Object.entries(all).map(([key, value]) => [key, String(value)]));
  };
  for (const [name, { health, counters }] of agent.sources) add('SOURCE', name, health.startTime, counters);
  for (const [name, running] of agent.channels) add('CHANNEL', name, running.startTime, channelAttributes(running));
  for (const [name, { health, counters }] of agent.sinks) add('SINK', name, health.startTime, counters);
  return metrics;
}

function channelAttributes({ channel, store }: RunningChannel): Attributes {
  const { depth, counts, durable, problem } = channel.status();
  const percentage = fillOf(channel, 100);
  return {
    ChannelSize: depth,
    ChannelCapacity: channel.limits.capacity,
    // As Java prints a double.
    ChannelFillPercentage: Number.isInteger(percentage) ? percentage.toFixed(1) : percentage,
    EventPutAttemptCount: counts.putAttempted,
    EventPutSuccessCount: counts.put,
    EventTakeAttemptCount: counts.taken,
    EventTakeSuccessCount: counts.acknowledged,
    ...(durable && { Open: true, Closed: 0, Unhealthy: store.failure || problem ? 1 : 0 }),
  };
}
