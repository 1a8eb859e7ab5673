import { expect, test } from 'vitest';
import { JavaRegex } from '../../../src/config/dialect/regex.ts';
import { REGEX_CASES } from './regex-cases.ts';

test.each(REGEX_CASES)('%j in %j', (pattern, text, groups) => {
  expect(new JavaRegex(pattern).find(text)?.map((group) => group ?? null) ?? null).toEqual(groups);
});

test.each([
  ['\\Ga', /\\G cannot be made to behave/],
  ['(a)?\\1', /\\1, a back reference to a group that may not have matched/],
  ['(?i)(a)\\1', /back reference under/],
  ['\\p{InGreek}', /\\p\{InGreek\} cannot/],
  ['*.log', /nothing to repeat/],
  ['a{', /starts no repetition/],
  ['[^]', /not closed/],
  ['(a', /not closed/],
  ['a)', /closes no group/],
  ['a{3,1}', /not valid/],
  ['\\y', /not an escape/],
])('%j is refused by name', (pattern, message) => {
  expect(() => new JavaRegex(pattern)).toThrow(message);
});

test('replacements are read as Java reads them', () => {
  const regex = new JavaRegex('(?>(?<first>a))(b)?');
  expect(regex.replacer('[$0|$1|${first}|$20|\\$1|\\n]')('ab')).toBe('[ab|a|a|b0|$1|n]');
  for (const bad of ['$3', '$&', '$', '${none}']) expect(() => regex.replacer(bad)).toThrow('names no group');
});

test('a whole match is of the whole text', () => {
  expect(['a', 'ab', 'abc'].map((text) => new JavaRegex('a|ab').matches(text))).toEqual([true, true, false]);
});
