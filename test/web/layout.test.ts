import fc from 'fast-check';
import { expect, test } from 'vitest';
import { layOut } from '../../web/model/layout.ts';

/** From each source's channels, and each sink's channel. */
const wiringOf = (sources: Record<string, string[]>, sinks: Record<string, string> = {}) => ({
  sources: Object.entries(sources).map(([name, channels]) => ({ name, channels })),
  channels: [...new Set([...Object.values(sources).flat(), ...Object.values(sinks)])].map((name) => ({ name })),
  sinks: Object.entries(sinks).map(([name, channel]) => ({ name, channel, group: 'default' })),
});

function crossingsOf(wiring) {
  const lanes = layOut(wiring);
  const [left, right] = [lanes.flatMap(({ sources }) => sources), lanes.map(({ channel }) => channel)];
  const edges = wiring.sources.flatMap(({ name, channels }) =>
    channels.map((channel) => [left.indexOf(name), right.indexOf(channel)]),
  );
  return edges.flatMap(([a, b]) => edges.filter(([c, d]) => a < c && b > d)).length;
}

const anyName = (prefix: string) => fc.stringMatching(/^[aA01]{1,3}$/).map((name) => prefix + name);

const anyWiring = fc
  .tuple(
    fc.dictionary(anyName('r'), fc.uniqueArray(anyName('c'), { minLength: 1, maxLength: 3 })),
    fc.dictionary(anyName('k'), anyName('c')),
  )
  .map(([sources, sinks]) => wiringOf(sources, sinks));

test('a channel has its sources on its left and its sinks on its right, with numbers in their order', () => {
  expect(layOut(wiringOf({ a: ['c10'], b: ['c2'] }, { k10: 'c2', k1: 'c10', k9: 'c2' }))).toEqual([
    { sources: ['b'], channel: 'c2', sinks: ['k9', 'k10'] },
    { sources: ['a'], channel: 'c10', sinks: ['k1'] },
  ]);
});

test('each component has one place, whatever the order in which the agent lists them', () =>
  fc.assert(
    fc.property(anyWiring, (wiring) => {
      const { sources, channels, sinks } = wiring;
      const lanes = layOut(wiring);
      const reversed = {
        sources: sources.map((each) => ({ ...each, channels: each.channels.toReversed() })).reverse(),
        channels: channels.toReversed(),
        sinks: sinks.toReversed(),
      };
      expect(layOut(reversed)).toEqual(lanes);
      expect(lanes.flatMap((lane) => [...lane.sources, lane.channel, ...lane.sinks]).sort()).toEqual(
        [...sources, ...channels, ...sinks].map(({ name }) => name).sort(),
      );
    }),
  ));

test('a wiring that can be drawn without a crossing is drawn so, whatever its names', () => {
  // Every such wiring is a ladder: each edge moves on to the next source, the next channel, or both.
  const steps = fc.array(fc.constantFrom([1, 0], [0, 1], [1, 0], [0, 1], [1, 1]), { maxLength: 40, size: 'max' });
  const names = fc.uniqueArray(fc.nat(999), { minLength: 41, maxLength: 41 });
  fc.assert(
    fc.property(steps, names, names, (ladder, left, right) => {
      const sources = {};
      let [source, channel] = [0, 0];
      for (const [down, across] of [[0, 0], ...ladder]) {
        [source, channel] = [source + down, channel + across];
        sources[`r${left[source]}`] = [...(sources[`r${left[source]}`] ?? []), `c${right[channel]}`];
      }
      expect(crossingsOf(wiringOf(sources))).toBe(0);
    }),
    { numRuns: 300 },
  );
});

test('two sources that both feed two channels cross once, which no order avoids', () => {
  expect(crossingsOf(wiringOf({ r1: ['a', 'z'], r2: ['a', 'z'], r3: ['m'] }))).toBe(1);
});
