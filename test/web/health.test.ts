import { expect, test } from 'vitest';
import { troublesOf, verdictOf } from '../../web/model/health.ts';

/** Two pipelines, r1 to c1 to k1 and the same with 2, all ok but for `states`. */
function topologyOf(states = {}, rest = {}) {
  const pair = (letter: string, wiring) =>
    [1, 2].map((n) => ({ name: letter + n, state: states[letter + n] ?? 'ok', cause: 'why', ...wiring(`c${n}`) }));
  return {
    unready: [],
    sources: pair('r', (channel) => ({ channels: [channel] })),
    channels: pair('c', () => ({})),
    sinks: pair('k', (channel) => ({ channel, group: 'default' })),
    ...rest,
  };
}

test('the pill is green only while every component is ok, and otherwise counts the worst', () => {
  expect(verdictOf(topologyOf())).toEqual({ tone: 'ok', text: 'Ready' });
  for (const name of ['r1', 'c1', 'k1'])
    for (const tone of ['paused', 'stalled', 'failing'])
      expect(verdictOf(topologyOf({ [name]: tone }))).toEqual({ tone, text: `1 ${tone}` });
  expect(verdictOf(topologyOf({ r1: 'failing', c1: 'stalled', k2: 'failing' })).text).toBe('2 failing');
  expect(verdictOf(topologyOf({}, { unready: ['r3 is not running'] })).text).toBe('Not ready');
  expect(verdictOf(topologyOf({ k1: 'paused' }, { rejectedReload: {} })).text).toBe('Reload rejected');
});

test('troubles that belong together stand together, a failure first, from the sink back to the source', () => {
  const troubles = troublesOf(topologyOf({ c1: 'stalled', r2: 'failing', c2: 'stalled', k2: 'failing' }));
  expect(troubles.map(({ headline }) => headline.slice(0, 2))).toEqual(['k2', 'c2', 'r2', 'c1']);
});
