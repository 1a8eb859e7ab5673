/** Random edits, reloads, restarts, backups and restores, against a model that only notes what is owed to whom. */
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DO_NOT_WAIT } from '../../src/base/time/abort.ts';
import { backUp } from '../../src/store/backup.ts';
import { Transaction } from '../../src/store/transaction.ts';
import { reload, startAgent } from '../support/agent.ts';
import { configText, SPARK } from '../support/configs.ts';
import { bodiesOf, eventsOf } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';

const RUNS = Number(process.env.EDIT_RUNS ?? 4);

async function play(seed: number) {
  const random = seededRandom(seed);
  const pick = (choices) => choices[random(choices.length)];
  const directory = tempDir();
  const places = ['data', 'disk2'].map((name) => join(directory, name));
  // Each sink has a group of its own, under one of two names. Without the key it falls into the default group.
  const shape = { channel: 'c1', type: 'sqlite', place: 0, sinks: { k1: 'a1', k2: 'b1' } };
  const text = () =>
    configText({
      sources: {},
      channels: {
        [shape.channel]: {
          type: shape.type,
          capacity: 1000,
          ...(shape.type === 'sqlite' && { dataDirs: places[shape.place] }),
        },
      },
      sinks: Object.fromEntries(
        Object.entries(shape.sinks).map(([name, group]) => [
          name,
          { ...SPARK, channel: shape.channel, [group ? 'group' : 'gruop']: group ?? 'x' },
        ]),
      ),
    });
  let gateway = await startAgent(text(), { directory });
  const channel = () => gateway.agent.channels.get(shape.channel).channel;
  /** By event: how many groups its channel had, and those that have got it, or were dropped with it. */
  let owed = new Map<string, { groups: number; served: Set<string> }>();
  const settle = (group, bodies) => {
    for (const body of bodies) owed.get(body)?.served.add(group);
  };
  let backup;
  let sent = 0;

  async function consume(group, eventsMax) {
    const taken = await channel().consumer(group).take({ eventsMax, bytesMax: 1e6 }, DO_NOT_WAIT);
    if (!taken) return false;
    await Transaction.run((transaction) => taken.lease.acknowledge(transaction));
    settle(group, taken.parts.flatMap(bodiesOf));
    return true;
  }
  async function restart(meanwhile = () => {}) {
    await gateway.stop();
    meanwhile();
    gateway = await startAgent(text(), { directory });
  }
  async function edit(change) {
    change();
    await (random(4) === 0 ? restart() : reload(gateway, text()));
  }
  async function put() {
    const bodies = Array.from({ length: 1 + random(5) }, () => String(sent++));
    await gateway.put(eventsOf(...bodies), shape.channel);
    for (const body of bodies) owed.set(body, { groups: channel().status().groups.length, served: new Set() });
  }
  const steps = [
    put,
    put,
    put,
    () => Object.keys(shape.sinks).length > 0 && consume(pick(Object.values(shape.sinks)) ?? 'default', 1 + random(6)),
    () =>
      edit(() => Object.assign(shape.sinks, pick([{ k1: pick(['a1', 'a2']) }, { k2: pick(['b1', 'b2', undefined]) }]))),
    () => edit(() => delete shape.sinks[pick(['k1', 'k2'])]),
    () =>
      edit(() =>
        Object.assign(
          shape,
          pick([{ channel: pick(['c1', 'c2']) }, { type: pick(['memory', 'sqlite']) }, { place: random(2) }]),
        ),
      ),
    async () => {
      const [group] = (await gateway.agent.holdings.list()).filter(
        (each) => each.kind === 'group' && each.channel === shape.channel,
      );
      if (!group || gateway.agent.stores.all[group.store] !== gateway.agent.channels.get(shape.channel).store) return;
      const taken = await channel().consumer(group.name).take({ eventsMax: 1e6, bytesMax: 1e6 }, DO_NOT_WAIT);
      taken?.lease.release();
      expect(group.events).toBe(taken?.lease.count ?? 0);
      await gateway.agent.holdings.drop(group);
      settle(group.name, taken?.parts.flatMap(bodiesOf) ?? []);
    },
    async () => {
      if (backup) {
        // What came after the backup goes with the store that the operator replaces.
        await restart(() => {
          for (const place of places) rmSync(place, { recursive: true, force: true });
          cpSync(backup.copy, backup.place, { recursive: true });
        });
        [owed, backup] = [backup.owed, undefined];
      } else if (
        shape.type === 'sqlite' &&
        !(await gateway.agent.holdings.list()).some(({ kind }) => kind === 'store') &&
        gateway.agent.stores.all.length === 1
      ) {
        const [store] = gateway.agent.stores.all;
        backup = { copy: tempDir(), place: store.directory, owed: structuredClone(owed) };
        cpSync(await backUp(store, sent * 1000 + random(1000)), backup.copy, { recursive: true });
      }
    },
  ];
  for (let step = 0; step < 30; step++) await pick(steps)();

  // Every channel of every place is configured once more, and each of its groups is read out.
  for (const place of [0, 1]) {
    for (const name of ['c1', 'c2']) {
      Object.assign(shape, { place, channel: name, type: 'sqlite', sinks: {} });
      await reload(gateway, text());
      for (const group of channel().status().groups) while (await consume(group.name, 100));
    }
  }
  await gateway.stop();
  expect([...owed].filter(([, { groups, served }]) => served.size < groups)).toEqual([]);
  return sent;
}

test.each(Array.from({ length: RUNS }, (_, run) => SEED + run * 7919))(
  'every acknowledged event reaches each group, waits, or is dropped by command (seed %i)',
  async (seed) => expect(await play(seed)).toBeGreaterThan(0),
);
