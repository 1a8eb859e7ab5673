import { expect, test } from 'vitest';
import { successionOf } from '../../src/agent/holdings/succession.ts';

const sink = (name, module = '/jobs/a.ts', more = {}) => ({
  sink: name,
  module,
  digest: module,
  channel: 'c1',
  group: 'default',
  ...more,
});
const left = (origin, more = {}) => ({ name: origin.sink, origin, isStateful: true, ...more });
const B = '/jobs/b.ts';

test.each([
  ['is renamed', [left(sink('k1'))], [sink('k2')], ['k1']],
  ['is renamed, and its file moved', [left(sink('k1'))], [sink('k2', B, { digest: '/jobs/a.ts' })], ['k1']],
  ['is renamed, and its file edited', [left(sink('k1'))], [sink('k2', undefined, { digest: 'new' })], ['k1']],
  ['keeps its name, and gets another module', [left(sink('k1'))], [sink('k1', B)], ['own']],
  ['is joined by a second on its module', [left(sink('k1'))], [sink('k1'), sink('k2')], ['own', 'own']],
  ['is replaced by another job', [left(sink('k1'))], [sink('k2', B)], ['own']],
  [
    'is renamed together with another',
    [left(sink('k1')), left(sink('k2', B))],
    [sink('x', B), sink('y')],
    ['k2', 'k1'],
  ],
  [
    'is renamed beside a new job on another channel',
    [left(sink('k1'))],
    [sink('x'), sink('y', undefined, { channel: 'c2' })],
    ['k1', 'own'],
  ],
  ['has had its state put aside', [left(sink('k1'), { name: 'kept' })], [sink('k2')], ['own']],
  ['is renamed, with its channel', [left(sink('k1'))], [sink('k2', undefined, { channel: 'c2' })], ['refused']],
  ['is renamed, and deployed anew', [left(sink('k1'))], [sink('k2', '/v2/a.ts')], ['refused']],
  ['becomes two', [left(sink('k1'))], [sink('x'), sink('y')], ['refused', 'refused']],
  ['could be either of two', [left(sink('k1')), left(sink('k2'))], [sink('x')], ['refused']],
  ['is renamed during an upgrade', [left({ sink: 'k1' })], [sink('k2')], ['refused']],
  ['without state is renamed during an upgrade', [left({ sink: 'k1' }, { isStateful: false })], [sink('k2')], ['own']],
  ['is upgraded', [left({ sink: 'k1' })], [sink('k1'), sink('k2', B)], ['own', 'own']],
  ['gives its name to another', [left(sink('k1'))], [sink('k1', B), sink('k2')], ['refused', 'refused']],
  [
    'swaps names with another',
    [left(sink('k1')), left(sink('k2', B))],
    [sink('k1', B), sink('k2')],
    ['refused', 'refused'],
  ],
  [
    'gets another module, while its twin keeps theirs',
    [left(sink('k1')), left(sink('k2'))],
    [sink('k1', B), sink('k2')],
    ['own', 'own'],
  ],
])('a job that %s', (_, stored, sinks, expected) => {
  const verdicts = sinks.map((each) => successionOf(each, sinks, stored));
  expect(verdicts.map(({ verdict, from }) => from ?? verdict)).toEqual(expected);
});
