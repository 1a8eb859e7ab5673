/** Which store a configuration keeps each name in, and so which holdings it does not name. It opens nothing. */
import type { Inventory } from '../../store/inventory.ts';
import { Ledger } from '../../store/ledger.ts';
import { scopeOf } from '../inheritance.ts';
import type { AgentPlan, SinkPlan } from '../plan.ts';
import { channelsIn, groupsIn, type Holding, type HoldingName, jobsIn, positionsIn } from './holding.ts';

export const isJob = ({ component }: SinkPlan): boolean => component.type === 'job';

export const sinkScopeOf = ({ name, component }: SinkPlan): string => `sink/${name}/${component.type}`;

/** A name that the configuration uses, and where. */
export interface Use<Place> extends HoldingName {
  readonly place: Place;
  readonly component: string;
}

export function usesOf<Place>(plan: AgentPlan, placeOf: (channel: string) => Place): Use<Place>[] {
  const typeOf = (channel: string) => plan.channels.find(({ name }) => name === channel)?.component.type;
  const use = (kind: HoldingName['kind'], name: string, component: string, channel: string): Use<Place> => ({
    kind,
    name,
    component,
    place: placeOf(channel),
  });
  return [
    ...plan.channels.filter(({ name }) => typeOf(name) !== 'kafka').map(({ name }) => use('channel', name, name, name)),
    ...plan.sources.flatMap((source) => {
      // As `SourceRunner` chooses: positions commit together with the events of the first durable channel.
      const channel = source.channels.find((name) => typeOf(name) !== 'memory') ?? source.channels[0];
      return channel === undefined ? [] : use('positions', scopeOf(source), source.name, channel);
    }),
    ...plan.sinks.map((sink) =>
      isJob(sink)
        ? use('job', sink.name, sink.name, sink.channel)
        : use('positions', sinkScopeOf(sink), sink.name, sink.channel),
    ),
  ];
}

/** `uses` are those of the inventory's store. */
export function unnamedIn(inventory: Inventory, plan: AgentPlan, uses: readonly HoldingName[]): Holding[] {
  const isUsed = ({ kind, name }: HoldingName): boolean => uses.some((use) => use.kind === kind && use.name === name);
  const groups = inventory.channels.flatMap(({ name, end, cursors }) => {
    const named = isUsed({ kind: 'channel', name }) && plan.channels.find((each) => each.name === name)?.groups;
    const ledger = Ledger.restore(end, cursors);
    if (!named) return groupsIn(name, ledger).filter(({ events }) => events !== 0);
    return groupsIn(name, ledger.withGroups(named)).filter((group) => !named.has(group.name));
  });
  return [...channelsIn(inventory), ...groups, ...positionsIn(inventory), ...jobsIn(inventory)].filter(
    (holding) => !isUsed(holding),
  );
}
