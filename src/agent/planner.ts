import { CHANNELS } from '../components/channels/catalog.ts';
import { INTERCEPTORS } from '../components/interceptors/catalog.ts';
import { PROCESSORS } from '../components/processors/catalog.ts';
import { CHANNEL_KEYS, SELECTORS } from '../components/selectors/catalog.ts';
import { SOURCES } from '../components/sources/catalog.ts';
import { configureByType } from '../config/by-type.ts';
import type { Configured } from '../config/component.ts';
import { suggest } from '../config/problems.ts';
import type { Section } from '../config/section.ts';
import { DEFAULT_GROUP } from '../store/ledger.ts';
import { SINKS } from './catalog.ts';
import { isJob } from './holdings/layout.ts';
import type { AgentPlan, ChannelPlan, ComponentPlan, SinkGroupPlan, SinkPlan, SourcePlan } from './plan.ts';
import { type Kind, listed, wiredChannels } from './wiring.ts';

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

  const groups = new Map<string, Map<string, string[]>>(channelNames.map((channel) => [channel, new Map()]));
  const allSources = await planEach(sourceSections, (sourceName, section) =>
    planSource(sourceName, section, channelNames),
  );
  const allSinks = await planEach(sinkSections, async (sinkName, section): Promise<SinkPlan | undefined> => {
    const [channel = ''] = wiredChannels(section, 'channel', channelNames);
    const group = section.get('group') ?? DEFAULT_GROUP;
    // Also for a sink with errors: its events must wait for it.
    groups.get(channel)?.set(group, [...(groups.get(channel)?.get(group) ?? []), sinkName]);
    const plan = conclude('sink', sinkName, section, await configureByType(SINKS, section));
    return plan && { ...plan, channel, group };
  });
  const channels = await planEach(channelSections, async (channelName, section): Promise<ChannelPlan | undefined> => {
    const plan = conclude('channel', channelName, section, await configureByType(CHANNELS, section));
    const own = new Map([...(groups.get(channelName) ?? [])].sort(([a], [b]) => (a < b ? -1 : 1)));
    // A job joins a Kafka group by itself, so the member that other sinks shared must leave with the last of them.
    const sharing = allSinks.filter((sink) => sink.channel === channelName && !isJob(sink)).map(({ group }) => group);
    const members = plan?.component.type === 'kafka' ? [...new Set(sharing)].sort() : [];
    return plan && { ...plan, groups: own, fingerprint: plan.fingerprint + JSON.stringify([[...own.keys()], members]) };
  });
  const claimed = new Set<string>();
  const sinkGroups = await planEach(listed(agent, 'sinkgroup'), (groupName, section) =>
    planGroup(groupName, section, agent.names('sinks'), claimed),
  );

  checkConfigFilters(agent);
  agent.reportUnknownKeys('an agent');
  const exists = (channel: string): boolean => channels.some((plan) => plan.name === channel);
  const sources = allSources.filter((source) => source.channels.every(exists));
  // A sink whose group has an error must not run as if it were alone.
  const sinks = allSinks.filter(
    ({ name: sink, channel }) =>
      exists(channel) && (!claimed.has(sink) || sinkGroups.some((group) => group.sinks.includes(sink))),
  );
  for (const source of sources) checkBatchSize(source, sourceSections, source.channels, channelSections);
  for (const sink of sinks) checkBatchSize(sink, sinkSections, [sink.channel], channelSections);
  const settings = new Map(agent.keys().map((key) => [agent.prefix + key, agent.get(key) ?? '']));
  return { name, channels, sources, sinks, sinkGroups, settings };
}

async function planEach<P>(
  sections: ReadonlyMap<string, Section>,
  plan: (name: string, section: Section) => Promise<P | undefined>,
): Promise<P[]> {
  const plans: (P | undefined)[] = [];
  for (const [name, section] of sections) plans.push(await plan(name, section));
  return plans.filter((each) => each !== undefined);
}

function conclude<Context, Product>(
  kind: Kind,
  name: string,
  section: Section,
  component: Configured<Context, Product> | undefined,
): ComponentPlan<Context, Product> | undefined {
  section.reportUnknownKeys(`the ${section.get('type') ?? ''} ${kind}`.replace('  ', ' '));
  return component && !section.hasErrors
    ? { name, place: section.place('type'), fingerprint: component.fingerprint(), component }
    : undefined;
}

async function planSource(
  name: string,
  section: Section,
  channelNames: readonly string[],
): Promise<SourcePlan | undefined> {
  const channels = wiredChannels(section, 'channels', channelNames);
  const own = new Map(
    section.names('interceptors').map((each) => [each, section.child(`interceptors.${each}`, 'interceptors')]),
  );
  const interceptors = await planEach(own, async (each, child) => {
    const component = await configureByType(INTERCEPTORS, child);
    child.reportUnknownKeys(`the ${child.get('type')} interceptor`);
    return component && { name: each, component };
  });
  for (const key of section.unread().filter((each) => /^interceptors\.[^.]+\.type$/.test(each))) {
    const unlisted = key.split('.')[1];
    section.child(`interceptors.${unlisted}`).dismiss();
    section.warn('not-listed', key, {
      cause: `${unlisted} is not in ${section.prefix}interceptors, so it does not run`,
      remedy: 'add it there',
    });
  }

  const selecting = section.child('selector', 'type');
  const selector = await configureByType(SELECTORS, selecting, 'replicating');
  const unread = new Set(selecting.unread());
  for (const key of CHANNEL_KEYS.flatMap((pattern) => selecting.keysLike(pattern)).filter(
    (each) => selector && !unread.has(each),
  )) {
    for (const channel of selecting.names(key).filter((each) => !channels.includes(each))) {
      const remedy = suggest(channel, channels, `add it to ${section.prefix}channels`);
      selecting.error('unknown-channel', key, { cause: `${channel} is not one of this source's channels`, remedy });
    }
  }
  selecting.reportUnknownKeys(`the ${selecting.get('type') ?? 'replicating'} selector`);
  const plan = conclude('source', name, section, await configureByType(SOURCES, section));
  return plan && selector && { ...plan, channels, interceptors, selector };
}

async function planGroup(
  name: string,
  section: Section,
  known: readonly string[],
  claimed: Set<string>,
): Promise<SinkGroupPlan | undefined> {
  const named = section.names('sinks');
  if (named.length === 0)
    section.error('missing-key', 'sinks', { cause: 'this key is required', remedy: `list some of ${known.join(' ')}` });
  const sinks = named.filter((sink) => known.includes(sink) && !claimed.has(sink));
  for (const sink of named.filter((each) => !sinks.includes(each))) {
    const cause = claimed.has(sink) ? `${sink} is in another group already` : `the agent has no sink ${sink}`;
    section.warn('unknown-sink', 'sinks', {
      cause: `${cause}, so it is left out of this one`,
      remedy: suggest(
        sink,
        known.filter((each) => each !== sink),
        'take it off the list',
      ),
    });
  }
  for (const sink of sinks) claimed.add(sink);
  const processing = section.child('processor', 'sinks');
  const processor = await configureByType(PROCESSORS, processing);
  if (processor?.type === 'default' && sinks.length > 1) {
    processing.error('bad-value', 'type', {
      cause: 'the default processor takes one sink',
      remedy: 'use failover or load_balance',
    });
  }
  for (const key of processing
    .keysLike('priority.*')
    .filter((each) => !named.includes(each.slice('priority.'.length)))) {
    processing.warn('unknown-sink', key, {
      cause: 'no sink of this group has that name',
      remedy: `name one of ${sinks.join(' ')}`,
    });
  }
  const plan = conclude('sinkgroup', name, section, processor);
  return plan && { ...plan, sinks, fingerprint: section.fingerprint() };
}

/** Flume drops such a component. Here the batch is simply smaller. */
function checkBatchSize(
  { name, component }: ComponentPlan,
  sections: ReadonlyMap<string, Section>,
  wired: readonly string[],
  channels: ReadonlyMap<string, Section>,
): void {
  for (const channel of wired) {
    const settings = channels.get(channel);
    const limit = Number(
      settings?.get('transactionCapacity') ??
        (/memory(?:channel)?$/i.test(settings?.get('type') ?? '') && !/spill/i.test(settings?.get('type') ?? '')
          ? 100
          : 10_000),
    );
    if (!component.batchSize || component.batchSize.value <= limit) continue;
    sections.get(name)?.warn('batch-too-large', component.batchSize.key, {
      cause: `${component.batchSize.value} is more than the transactionCapacity of ${channel}, ${limit}. Flume would drop ${name}; here its batches are smaller`,
      remedy: 'raise transactionCapacity, or lower this',
    });
  }
}

function checkConfigFilters(agent: Section): void {
  for (const name of agent.names('configfilters')) {
    const filter = agent.child(`configfilters.${name}`, 'configfilters');
    filter.dismiss();
    if (/^env$|EnvironmentVariable/i.test(filter.get('type') ?? '')) continue;
    filter.error('missing-component', 'type', {
      cause: 'of the config filters, Headgate has only env',
      remedy: 'put the secret in an environment variable, and refer to it with env: and its name',
    });
  }
}
