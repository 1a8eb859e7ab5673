import { resolve } from 'node:path';
import { Argument, Command } from 'commander';
import { HOLDING_KINDS, type Holding, type HoldingName, holdingsIn } from '../../agent/holdings/holding.ts';
import type { Keeper } from '../../agent/holdings/keeper.ts';
import { createLogger } from '../../base/log/logger.ts';
import { printable } from '../../base/log/printable.ts';
import { systemClock as clock } from '../../base/time/clock.ts';
import type { Store } from '../../store/store.ts';
import { type AdminFlags, ask, withAdminFlags } from '../admin-client.ts';
import { examples, integer } from '../arguments.ts';
import { jsonLine, writeOut } from '../output.ts';
import { checkHasStore, suggestDataDir, withStoppedStore } from '../stopped-store.ts';
import { formatTable } from '../table.ts';

interface Flags extends AdminFlags {
  readonly dataDir?: string;
  readonly json?: boolean;
  readonly channel?: string;
  readonly store?: number;
}

interface Stopped {
  readonly store: Store;
  readonly keeper: Keeper;
  readonly holdings: readonly Holding[];
  find(wanted: HoldingName): Holding;
}

export function storeCommand(): Command {
  const command = new Command('store').description(
    'See to what is stored under names that the configuration no longer has: in a running agent or, with --data-dir, in a stopped store.',
  );
  const add = (name: string, description: string, ...usages: string[]): Command =>
    withAdminFlags(command.command(name))
      .description(description)
      .option('--data-dir <dir>', 'the directory of a store that no agent has open')
      .option('--json', 'print JSON')
      .addHelpText('after', examples(...usages.map((usage) => `headgate store ${name} ${usage}`.trim())));
  const addNamed = (name: string, description: string, ...usages: string[]): Command =>
    add(name, description, ...usages)
      .addArgument(new Argument('<kind>').choices(HOLDING_KINDS))
      .argument('<name>', 'as headgate store list shows it')
      .option('--channel <channel>', "a group's channel, if several have such a group")
      .option('--store <number>', 'its store, if several hold that name', integer(0, 8191));

  add(
    'list',
    'Show it, with its size. For a stopped store, show all that it holds.',
    '',
    '--data-dir /var/lib/headgate',
  ).action(list);

  addNamed(
    'drop',
    'Delete one for good. An earlier store is only forgotten.',
    'group archive --channel c1',
    'job k2',
  ).action((kind: HoldingName['kind'], name: string, flags: Flags) => {
    const wanted = { kind, name, channel: flags.channel };
    return run(flags, ['drop', { ...wanted, store: flags.store }], ({ keeper, store, find }) =>
      keeper.drop(store, find(wanted)),
    );
  });

  addNamed('rename', 'Give one to another channel, group, source or sink.', 'channel c1 logs', 'job k2 totals')
    .argument('<new-name>')
    .action((kind: HoldingName['kind'], name: string, to: string, flags: Flags) => {
      const wanted = { kind, name, channel: flags.channel };
      return run(flags, ['rename', { ...wanted, store: flags.store, to }], ({ keeper, store, find }) =>
        keeper.rename(store, find(wanted), to),
      );
    });

  add('take-over', "Move in another store's waiting events, positions, job state and dead letters.", '/var/lib/old')
    .argument('<directory>', 'of a store that no agent has open')
    .action((given: string, flags: Flags) => {
      const directory = resolve(given);
      return run(flags, ['take-over', { directory }], ({ keeper, store }) => keeper.takeOver(directory, store));
    });
  return command;
}

async function list(flags: Flags): Promise<void> {
  const holdings: readonly (Holding & { store?: number })[] =
    flags.dataDir === undefined
      ? await askAgent<Holding[]>(flags, '/holdings')
      : await inStoppedStore(flags.dataDir, async (stopped) => stopped.holdings);
  if (flags.json) return writeOut(jsonLine(holdings));
  const rows = holdings.map(({ store = 0, kind, name, channel, size }) => [store, kind, name, channel, size]);
  await writeOut(
    rows.length > 0 ? formatTable(['STORE', 'KIND', 'NAME', 'CHANNEL', 'SIZE'], rows) : 'There is nothing.\n',
  );
}

async function run(
  flags: Flags,
  [route, body]: [string, object],
  work: (stopped: Stopped) => Promise<string>,
): Promise<void> {
  const { message } =
    flags.dataDir === undefined
      ? await askAgent<{ message: string }>(flags, `/holdings/${route}`, body)
      : { message: await inStoppedStore(flags.dataDir, work, route === 'take-over') };
  await writeOut(
    flags.json ? jsonLine({ message }) : `${printable(message.charAt(0).toUpperCase() + message.slice(1))}.\n`,
  );
}

function askAgent<T>(flags: Flags, path: string, body?: object): Promise<T> {
  return ask<T>(flags, path, body).catch(suggestDataDir);
}

async function inStoppedStore<T>(
  directory: string,
  work: (stopped: Stopped) => Promise<T>,
  mayBeNew = false,
): Promise<T> {
  const { choose, Keeper } = await import('../../agent/holdings/keeper.ts');
  if (!mayBeNew) checkHasStore(directory);
  return withStoppedStore(directory, async (store) => {
    const keeper = new Keeper({
      log: createLogger(),
      clock,
      uses: () => [],
      channel: () => undefined,
      without: (_, task) => task(),
    });
    const holdings = holdingsIn(await store.query('takeInventory'));
    return work({ store, keeper, holdings, find: (wanted) => choose(holdings, wanted) });
  });
}
