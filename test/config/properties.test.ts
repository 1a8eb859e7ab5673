import { expect, test } from 'vitest';
import { parseProperties } from '../../src/config/properties.ts';
import { settingsOf } from '../../src/config/settings.ts';

const parse = (text, problems = []) => parseProperties(text, 'f', problems);
const pairs = (text) => parse(text).map(({ key, value }) => [key, value]);

test.each([
  ['k=v', 'k', 'v'],
  ['  k : v ', 'k', 'v '],
  ['k\tv w', 'k', 'v w'],
  ['k==v', 'k', '=v'],
  ['k', 'k', ''],
  ['k = memory # note', 'k', 'memory # note'],
  ['a\\ b\\=c = d', 'a b=c', 'd'],
  ['k = a\\\n    b', 'k', 'ab'],
  ['k = a\\\r\n  # b', 'k', 'a# b'],
  ['k = a\\\\', 'k', 'a\\'],
  ['k = a\\', 'k', 'a'],
  ['k = \\d+\\.\\t\\u00e9', 'k', 'd+.\té'],
  ['# comment \\\n! another\n\nk = v', 'k', 'v'],
])('%j reads as Java reads it', (text, key, value) => {
  expect(pairs(text)).toEqual([[key, value]]);
});

test('an entry has the line that it starts on, whatever the line ends', () => {
  expect(parse('a=1\r\n\rb=2\\\n3\nc=4').map(({ line }) => line)).toEqual([1, 3, 5]);
});

test('a malformed \\u is reported, and the rest is read', () => {
  const problems = [];
  expect(parse('a = C:\\users\nb = 2', problems)).toHaveLength(1);
  expect(problems).toMatchObject([{ line: 1, key: 'a', code: 'bad-escape' }]);
});

function resolve(text, env = { HOME: '/home/me', N: 'HOME' }) {
  const problems = [];
  const settings = settingsOf('a1', parse(text), { env, system: new Map([['p', 'system']]) }, problems);
  return [[...settings.values()].at(-1)?.value, ...problems.map(({ code }) => code)];
}

test.each([
  ['a1.k = ${env:HOME}/x ${HOME} ${sys:p}', ['/home/me/x /home/me system']],
  ['a1.k = ${env:${N}}', ['/home/me']],
  ['root = /data\na1.k = ${root}/x', ['/data/x']],
  ['a1.k = ${NONE:-fallback} $${HOME}', ['fallback ${HOME}']],
  ['a1.k = ${NONE}${constructor}', ['${NONE}${constructor}', 'unset-variable', 'unset-variable']],
  ['a1.k = ${a1.k}', ['${a1.k}', 'variable-loop']],
  ['a1.r.command = echo ${HOME} ${x:-y} ${env:HOME}', ['echo ${HOME} ${x:-y} /home/me']],
  ["a1.configfilters.f.type = env\na1.k = ${f['HOME']}", ['/home/me']],
  ['a1.k =', [undefined]],
  ['a1.k = 1\na1.k = 2 \\t', ['2', 'duplicate-key']],
])('%j is filled in and trimmed', (text, expected) => {
  expect(resolve(text)).toEqual(expected);
});
