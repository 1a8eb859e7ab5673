/** `check` against the shapes of public configurations, and the verdict on each. They are kept outside the project. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadConfig, wouldRun } from '../../src/agent/load.ts';
import { sharedFile } from '../support/files.ts';

const [, ...rows] = readFileSync(sharedFile('data/config-verdicts.tsv'), 'utf8')
  .trim()
  .split('\n')
  .map((line) => line.split('\t'));

/** What a problem must say for the verdict's note to be true of it. */
const REASONS = [
  [/^(?:hbase|hive)$/, (note) => ({ code: 'missing-component', cause: expect.stringContaining(note) })],
  [/^a batch size/, () => ({ code: 'batch-too-large', severity: 'warning' })],
  [/^a template/, () => ({ severity: 'error', cause: expect.stringContaining('TODO') })],
  [
    /^sink k1 is listed/,
    () => ({ code: 'not-configured', cause: expect.stringContaining('k1'), remedy: expect.stringContaining('k2') }),
  ],
];

test.each(rows)('%s (%s): %s', async (file, agent, verdict, note = '') => {
  const loaded = await loadConfig({
    files: [sharedFile(`data/configs/${file}`)],
    agent,
    variables: { env: {}, system: new Map() },
  });
  const errors = loaded.problems.filter(({ severity }) => severity === 'error');
  if (verdict === 'runs') expect(errors).toEqual([]);
  if (verdict === 'needs') expect(errors.map(({ code }) => code)).toContain('missing-component');
  expect(wouldRun(loaded)).toBe(verdict === 'runs');
  if (note)
    expect(loaded.problems).toContainEqual(
      expect.objectContaining(REASONS.find(([pattern]) => pattern.test(note))[1](note)),
    );
});
