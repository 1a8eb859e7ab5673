/** For the commands that work through a running agent or, with --data-dir, straight in its store. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, HeadgateError, messageOf } from '../base/errors/error.ts';
import { createLogger } from '../base/log/logger.ts';
import { STORE_FILE } from '../store/schema.ts';
import { Store } from '../store/store.ts';

const hint =
  (code: string, remedy: string) =>
  (error: unknown): never => {
    throw codeOf(error) === code ? new HeadgateError('INVALID_ARGUMENT', `${messageOf(error)}. ${remedy}`) : error;
  };

/** For a failure to reach the agent. */
export const suggestDataDir = hint('CONNECTION_FAILED', 'For a stopped agent, give --data-dir');

export function checkHasStore(directory: string): void {
  if (!existsSync(join(directory, STORE_FILE)))
    throw new HeadgateError(
      'NOT_FOUND',
      `there is no ${STORE_FILE} in ${directory}; an agent logs its store's path when it starts`,
    );
}

/** Makes the store if there is none. */
export async function withStoppedStore<T>(directory: string, work: (store: Store) => Promise<T>): Promise<T> {
  const store = await Store.open(directory, { log: createLogger() }).catch(
    hint('STORE_IN_USE', 'To go through the running agent, leave out --data-dir'),
  );
  try {
    return await work(store);
  } finally {
    await store.close();
  }
}
