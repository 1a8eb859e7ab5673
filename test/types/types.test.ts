import { expect, test } from 'vitest';
import { inProject } from '../support/files.ts';
import { start } from '../support/processes.ts';

test('the examples and the expectations in inference.ts compile against the published types', async () => {
  const tsc = start(process.execPath, [inProject('node_modules/typescript/bin/tsc'), '-p', inProject('test/types')]);
  expect(await tsc.exited).toMatchObject({ stdout: '', code: 0 });
});
