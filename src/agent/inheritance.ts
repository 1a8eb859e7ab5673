/** A source's positions are stored under its name. When that changes, it takes them over from the name that has gone. */
import type { Logger } from '../base/log/logger.ts';
import type { Claim } from '../components/sources/source.ts';
import { StoredPositions } from '../store/positions.ts';
import type { Store } from '../store/store.ts';
import { Transaction } from '../store/transaction.ts';
import type { SourcePlan } from './plan.ts';

export const scopeOf = ({ name, component }: SourcePlan): string => `source/${name}/${component.type}`;

/** Which channels each scope's source has fed. */
const CHANNELS_SCOPE = 'source-channels';

export async function inheritPositions(
  plan: SourcePlan,
  claim: Claim,
  { store, configured, log }: { store: Store; configured: readonly SourcePlan[]; log: Logger },
): Promise<Map<string, string>> {
  const [own, fed] = [new StoredPositions(store, scopeOf(plan)), new StoredPositions(store, CHANNELS_SCOPE)];
  const [channels, channelsOf] = [plan.channels.toSorted().join(' '), await fed.read()];
  const orphans = (await store.query('listScopes', 'source/')).filter(
    (scope) => scope.endsWith(`/${plan.component.type}`) && !configured.some((each) => scopeOf(each) === scope),
  );
  // Two sources may have read the same files for different channels, each at its own pace.
  const fit = (scope: string): number => Number(channelsOf.get(scope) === channels);
  const positions = await own.read();
  for (const scope of orphans.sort((a, b) => fit(b) - fit(a))) {
    const orphan = new StoredPositions(store, scope);
    const left = await orphan.read();
    const taken = claim(left, positions).map((key) => [key, left.get(key) as string] as const);
    if (taken.length === 0) continue;
    await Transaction.run((transaction) => {
      own.add(taken, transaction);
      orphan.add(
        taken.map(([key]) => [key, undefined]),
        transaction,
      );
    });
    for (const [key, value] of taken) positions.set(key, value);
    log.info(`carrying on with the files of the source ${scope.split('/')[1]}, which is no longer configured`);
  }
  if (channelsOf.get(scopeOf(plan)) !== channels) await fed.write([[scopeOf(plan), channels]]);
  return positions;
}
