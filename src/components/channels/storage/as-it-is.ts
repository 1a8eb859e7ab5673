import type { Store } from '../../../store/store.ts';
import { NO_LIMITS } from './limits.ts';
import { LogChannel } from './log-channel.ts';
import { StoredLog, type StoredLogOptions } from './stored-log.ts';

/** Opens a channel that no agent runs: with the groups that it has, no limits, and all that it has retained. */
export async function openAsItIs(
  store: Store,
  name: string,
  { log, clock }: Pick<StoredLogOptions, 'log' | 'clock'>,
): Promise<LogChannel> {
  const stored = await StoredLog.open(store, { name, log, clock, retainMs: Number.POSITIVE_INFINITY });
  return new LogChannel(stored, { name, limits: NO_LIMITS, clock });
}
