import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { HeadgateError } from '../../base/errors/error.ts';
import type { Channel } from '../../components/channels/channel.ts';
import { STORE_FILE } from '../../store/schema.ts';
import { Store } from '../../store/store.ts';
import { drop, emptyInto, hasState, move, moveDeadLetters, type Tools, withStoredChannel } from './edits.ts';
import { type Holding, type HoldingName, holdingsIn } from './holding.ts';
import type { Use } from './layout.ts';
import { titleOf } from './wording.ts';

/** Who has the stores open: an agent, or a command, which runs nothing. */
export interface Owner extends Tools {
  uses(): readonly Use<Store>[];
  channel(name: string): Channel | undefined;
  /** Stops a source or sink for the time of the work. */
  without(use: Use<Store>, work: () => Promise<void>): Promise<void>;
}

/** Carries out an operator's commands on holdings. Each gives a sentence that says what it did. Calls must not overlap. */
export class Keeper {
  readonly #owner: Owner;

  constructor(owner: Owner) {
    this.#owner = owner;
  }

  async drop(store: Store, holding: Holding): Promise<string> {
    if (holding.kind === 'group') await this.#removeGroup(store, holding);
    else await drop(store, holding);
    return `dropped ${titleOf(holding)} (${holding.size})`;
  }

  /** `to` is the name of a channel, a group, a source or a sink. */
  async rename(store: Store, holding: Holding, to: string): Promise<string> {
    const { kind, name } = holding;
    const target = { ...holding, name: kind === 'positions' ? name.replace(/(?<=^\w+\/)[^/]*/, () => to) : to };
    const use = this.#useOf(target);
    const running = kind === 'channel' ? this.#owner.channel(to) : undefined;
    if (!/^[^\s/]+$/.test(to) || (target.name === name && !use && !running))
      throw new HeadgateError('INVALID_ARGUMENT', 'the new name must be another one, without spaces or slashes');
    const done = `gave ${titleOf(holding)} (${holding.size}) to ${to}`;
    if (kind === 'group') await this.#removeGroup(store, holding, to);
    else if (running) await emptyInto(running, store, name, this.#owner);
    else {
      let replaced: string | undefined;
      const work = async (): Promise<void> => {
        replaced = await this.#makeWay(use?.place ?? store, target);
        await move({ from: store, to: use?.place ?? store, holding, newName: target.name }, this.#owner);
      };
      await (use ? this.#owner.without(use, work) : work());
      if (replaced) return `${done}; what ${to} had is kept as ${replaced}`;
    }
    return done;
  }

  /** Moves what another store holds to where each name is in use, or else into `home`. */
  async takeOver(directory: string, home: Store): Promise<string> {
    if (!existsSync(join(directory, STORE_FILE)))
      throw new HeadgateError('NOT_FOUND', `there is no ${STORE_FILE} in ${directory}; name the directory of a store`);
    const earlier = await Store.open(directory, this.#owner);
    try {
      const lines = [];
      for (const holding of holdingsIn(await earlier.query('takeInventory')).filter(({ kind }) => kind !== 'group'))
        lines.push(await this.#takeOne(earlier, holding, home));
      await moveDeadLetters(earlier, home);
      return `took over ${directory}: ${lines.join('; ') || 'there was nothing to move'}`;
    } finally {
      await earlier.close();
    }
  }

  async #takeOne(from: Store, holding: Holding, home: Store): Promise<string> {
    const use = this.#useOf(holding);
    const to = use?.place ?? home;
    const running = holding.kind === 'channel' ? this.#owner.channel(holding.name) : undefined;
    // Positions that are in use already say what has been read since. Older ones would have it read once more.
    const newName = (await hasState(to, holding)) ? await this.#spareName(to, holding, 'earlier') : holding.name;
    const work = () => move({ from, to, holding, newName }, this.#owner);
    if (running) await emptyInto(running, from, holding.name, this.#owner);
    else await (use && newName === holding.name ? this.#owner.without(use, work) : work());
    return `moved ${titleOf(holding)} (${holding.size})${newName === holding.name ? '' : `, kept as ${newName}`}`;
  }

  #useOf({ kind, name }: HoldingName): Use<Store> | undefined {
    return this.#owner.uses().find((use) => use.kind === kind && use.name === name);
  }

  async #removeGroup(store: Store, { name, channel = '' }: HoldingName, heir?: string): Promise<void> {
    const isRunning = this.#useOf({ kind: 'channel', name: channel })?.place === store;
    const controls = isRunning ? this.#owner.channel(channel)?.controls : undefined;
    if (controls) return controls.removeGroup(name, heir);
    return withStoredChannel(store, channel, this.#owner, (stored) => stored.controls.removeGroup(name, heir));
  }

  /** State is never overwritten: what the name has already gets another, which this gives. */
  async #makeWay(store: Store, holding: HoldingName): Promise<string | undefined> {
    if (!(await hasState(store, holding))) return undefined;
    const newName = await this.#spareName(store, holding, 'replaced');
    await move({ from: store, to: store, holding, newName }, this.#owner);
    return newName;
  }

  async #spareName(store: Store, { kind, name }: HoldingName, word: string): Promise<string> {
    for (let number = 1; ; number++) {
      const suffix = `-${word}${number > 1 ? `-${number}` : ''}`;
      const spare = { kind, name: kind === 'positions' ? name.replace(/^\w+\/[^/]*/, `$&${suffix}`) : name + suffix };
      if (!this.#useOf(spare) && !(await hasState(store, spare))) return spare.name;
    }
  }
}

/** Positions may be named by their component alone, and a group without its channel. */
export function choose<H extends Holding>(holdings: readonly H[], { kind, name, channel }: HoldingName): H {
  const ofKind = holdings.filter((holding) => holding.kind === kind);
  const [found, other] = ofKind.filter(
    (each) =>
      (each.name === name || (kind === 'positions' && each.name.split('/')[1] === name)) &&
      (channel === undefined || each.channel === channel),
  );
  if (found && !other) return found;
  const choices = ofKind.map((each) => (each.channel ? `${each.name} of ${each.channel}` : each.name)).join(', ');
  if (found)
    throw new HeadgateError(
      'INVALID_ARGUMENT',
      `${name} could mean several; name one of: ${choices}, and its store or channel`,
    );
  throw new HeadgateError('NOT_FOUND', `no ${kind} ${name} is stored and out of use; there are: ${choices || 'none'}`);
}
