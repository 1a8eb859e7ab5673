import { describe, expect, test } from 'vitest';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { startAgent } from '../support/agent.ts';
import { AVRO, configText, pipeline, SPARK } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { freePort } from '../support/ports.ts';

describe('selectors', () => {
  async function select(keys, { c3 = {}, ...options } = {}) {
    const names = ['c1', 'c2', 'c3'];
    const selector = Object.fromEntries(Object.entries(keys).map(([key, value]) => [`selector.${key}`, value]));
    const config = configText({
      sources: { r1: { ...AVRO, channels: names.join(' '), ...selector } },
      channels: { c1: { type: 'sqlite' }, c2: { type: 'memory' }, c3: { type: 'sqlite', ...c3 } },
      sinks: Object.fromEntries(names.map((channel) => [channel, { ...SPARK, channel }])),
    });
    const gateway = await startAgent(config, options);
    const contents = () =>
      Promise.all(names.map(async (name) => bodiesOf(await gateway.pull(gateway.status(name).depth, name)).join('')));
    return { ...gateway, contents };
  }
  const tagged = (...values) => values.map((value, i) => ({ headers: value ? { to: value } : {}, body: String(i) }));

  test('multiplexing maps, falls back and adds optional channels, keeping the order', async () => {
    const gateway = await select({
      type: 'multiplexing',
      header: 'to',
      'mapping.a.b': 'c1  c2',
      default: 'c2',
      'optional.extra': 'c3 c2',
    });
    await gateway.send(tagged('a.b', 'other', undefined, 'extra', 'a.b', 'constructor'));
    expect(await gateway.contents()).toEqual(['04', '012345', '3']);
  });

  test('an event that matches no route is counted and logged', async () => {
    const gateway = await select({ type: 'multiplexing', header: 'to', 'mapping.a': 'c1' });
    await gateway.send(tagged('a', 'b'));
    expect([await gateway.contents(), gateway.counters.EventUnroutedCount]).toEqual([['0', '', ''], 1]);
    expect(gateway.logged.warnings()).toEqual([expect.stringContaining('1 events matched no route')]);
  });

  test('load_balancing deals the events out', async () => {
    const gateway = await select({ type: 'load_balancing' });
    await gateway.send(eventsOf(...numbered(7)));
    expect(await gateway.contents()).toEqual(['036', '14', '25']);
  });

  test('a full optional channel fails no put, and delays only the first', async () => {
    const clock = new ManualClock();
    const gateway = await select({ optional: 'c3' }, { c3: { capacity: 1 }, clock });
    await gateway.send(eventsOf('a'));
    const delayed = gateway.send(eventsOf('b'));
    await expect.poll(() => clock.pending).toContain(3000);
    clock.advance(3000);
    await delayed;
    await gateway.send(eventsOf('c'));
    expect([await gateway.contents(), gateway.counters.EventOptionalDropCount]).toEqual([['abc', 'abc', 'a'], 2]);
  });
});

describe('sink groups', () => {
  async function group(processor, ports, options = {}) {
    const sinks = Object.fromEntries(
      ports.map((port, i) => [`k${i + 1}`, { type: 'avro', hostname: '127.0.0.1', port, 'batch-size': 1 }]),
    );
    const relay = await startAgent(
      configText({ sinks, sinkgroups: { g: { sinks: Object.keys(sinks).join(' '), ...processor } } }),
      options,
    );
    return (...bodies) => relay.send(eventsOf(...bodies)).then(() => relay.drained());
  }

  test('failover uses the best sink that works, and goes back when its rest is over', async () => {
    const [standby, port, clock] = [await startAgent(pipeline()), await freePort(), new ManualClock()];
    const relay = await group(
      { 'processor.type': 'failover', 'processor.priority.k1': 5, 'processor.priority.k2': 10 },
      [standby.source().port, port],
      { clock },
    );
    await relay('a');
    const best = await startAgent(pipeline({ source: { port } }));
    await relay('b');
    clock.advance(2000);
    await relay('c', 'd');
    expect([bodiesOf(await standby.pull(2)), bodiesOf(await best.pull(2))]).toEqual([
      ['a', 'b'],
      ['c', 'd'],
    ]);
  });

  test('load_balance takes turns among the sinks that work', async () => {
    const collectors = [await startAgent(pipeline()), await startAgent(pipeline())];
    const relay = await group(
      { 'processor.type': 'load_balance' },
      [await freePort(), ...collectors.map(({ source }) => source().port)],
      { clock: new ManualClock() },
    );
    for (const body of numbered(10)) await relay(body);
    expect(collectors.map(({ status }) => status().depth)).toEqual([5, 5]);
  });
});
