import type { Channel, ChannelContext } from '../channels/channel.ts';
import { type Configured, configureByType } from '../config/component.ts';
import { type Place, suggest } from '../config/problems.ts';
import type { Section } from '../config/section.ts';
import type { SelfDrivenSink, Sink, SinkContext } from '../sinks/sink.ts';
import type { Source, SourceContext } from '../sources/source.ts';
import { DEFAULT_GROUP } from '../store/ledger.ts';
import { CHANNELS, SINKS, SOURCES } from './catalog.ts';

export interface ComponentPlan<Context, Product> {
  readonly name: string;
  /** The line of its type. */
  readonly place: Place;
  /** Changes whenever one of its settings does. */
  readonly fingerprint: string;
  readonly component: Configured<Context, Product>;
}

export interface ChannelPlan extends ComponentPlan<ChannelContext, Channel> {
  readonly groups: readonly string[];
}

export interface SourcePlan extends ComponentPlan<SourceContext, Source> {
  readonly channels: readonly string[];
}

export interface SinkPlan extends ComponentPlan<SinkContext, Sink | SelfDrivenSink> {
  readonly channel: string;
  readonly group: string;
}

/** An agent's valid components and their wiring. Nothing has been opened. */
export interface AgentPlan {
  readonly name: string;
  readonly sources: readonly SourcePlan[];
  readonly channels: readonly ChannelPlan[];
  readonly sinks: readonly SinkPlan[];
}

type Kind = 'source' | 'channel' | 'sink';

/** Reports every problem to the section, and leaves out the components that have errors. */
export async function planAgent(name: string, agent: Section): Promise<AgentPlan> {
  const [sourceSections, channelSections, sinkSections] = [
    listed(agent, 'source'),
    listed(agent, 'channel'),
    listed(agent, 'sink'),
  ];
  const channelNames = agent.names('channels');
  if (channelNames.length === 0) {
    agent.error('no-channels', 'channels', {
      cause: 'the agent has no channel',
      remedy: `list one, as in ${name}.channels = c1`,
    });
  }

  const sources: SourcePlan[] = [];
  for (const [sourceName, section] of sourceSections) {
    const channels = wiredChannels(section, 'channels', channelNames);
    const plan = await planComponent('source', sourceName, section, configureByType(SOURCES, section));
    if (plan) sources.push({ ...plan, channels });
  }

  const sinks: SinkPlan[] = [];
  const groups = new Map<string, Set<string>>(channelNames.map((channel) => [channel, new Set()]));
  for (const [sinkName, section] of sinkSections) {
    const [channel = ''] = wiredChannels(section, 'channel', channelNames);
    const group = section.get('group') ?? DEFAULT_GROUP;
    // Also for a sink with errors: its events must wait for it.
    groups.get(channel)?.add(group);
    const plan = await planComponent('sink', sinkName, section, configureByType(SINKS, section));
    if (plan) sinks.push({ ...plan, channel, group });
  }

  const channels: ChannelPlan[] = [];
  for (const [channelName, section] of channelSections) {
    const plan = await planComponent('channel', channelName, section, configureByType(CHANNELS, section));
    const own = [...(groups.get(channelName) ?? [])].sort();
    if (plan) channels.push({ ...plan, groups: own, fingerprint: plan.fingerprint + own.join() });
  }

  agent.reportUnknownKeys('an agent');
  const exists = (channel: string): boolean => channels.some((plan) => plan.name === channel);
  return {
    name,
    channels,
    sources: sources.filter((source) => source.channels.every(exists)),
    sinks: sinks.filter((sink) => exists(sink.channel)),
  };
}

/** The sections of the components that the agent lists. Settings for one that it does not list get a warning. */
function listed(agent: Section, kind: Kind): Map<string, Section> {
  const key = `${kind}s`;
  const names = agent.names(key);
  const configured = new Set(agent.keysLike(`${key}.*`).map((setting) => setting.split('.')[1] as string));
  const unlisted = [...configured].filter((name) => !names.includes(name));
  for (const name of unlisted) {
    const [first = key] = agent.keysLike(`${key}.${name}*`).filter((setting) => setting.split('.')[1] === name);
    agent.warn('not-listed', first, {
      cause: `${name} is not in ${agent.prefix}${key}, so its settings have no effect`,
      remedy: suggest(name, names, 'add it there, or remove them'),
    });
    agent.child(`${key}.${name}`).dismiss();
    agent.get(first);
  }
  for (const name of names.filter((each) => !configured.has(each))) {
    agent.error('not-configured', key, {
      cause: `the ${kind} ${name} is listed, but has no settings`,
      remedy: /[,#"']/.test(name)
        ? 'separate the names with spaces alone, and put comments on lines of their own'
        : suggest(name, unlisted, `set ${agent.prefix}${key}.${name}.type, or take it off the list`),
    });
  }
  return new Map(
    names.filter((name) => configured.has(name)).map((name) => [name, agent.child(`${key}.${name}`, key)]),
  );
}

async function planComponent<Context, Product>(
  kind: Kind,
  name: string,
  section: Section,
  configuring: Promise<Configured<Context, Product> | undefined>,
): Promise<ComponentPlan<Context, Product> | undefined> {
  const component = await configuring;
  section.reportUnknownKeys(`the ${section.get('type')} ${kind}`);
  return component && { name, place: section.place('type'), fingerprint: section.fingerprint, component };
}

/** Reads a source's `channels` or a sink's `channel`. */
function wiredChannels(section: Section, key: 'channels' | 'channel', known: readonly string[]): string[] {
  const names = section.names(key);
  const choices = `name ${key === 'channel' ? 'one' : 'one or more'} of the agent's channels: ${known.join(' ')}`;
  if (names.length === 0) {
    const other = key === 'channel' ? 'channels' : 'channel';
    const isMixedUp = section.get(other) !== undefined;
    section.error('missing-key', isMixedUp ? other : key, {
      cause: `the key ${key} is required`,
      remedy: isMixedUp ? `write ${key}: a source has channels, a sink has one channel` : choices,
    });
  } else if (key === 'channel' && names.length > 1) {
    section.error('bad-value', key, { cause: 'a sink reads one channel, not several', remedy: choices });
  }
  const unknown = names.filter((name) => !known.includes(name));
  // As in Flume, a source that has other channels runs with those.
  const severity = unknown.length < names.length ? 'warn' : 'error';
  for (const name of unknown) {
    section[severity]('unknown-channel', key, {
      cause: `the agent has no channel ${name}`,
      remedy: suggest(name, known, choices),
    });
  }
  return names.filter((name) => known.includes(name));
}
