import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { ManualClock } from '../../src/base/time/manual-clock.ts';
import { checkJob } from '../../src/streaming/job/check.ts';
import { pipeline } from '../support/configs.ts';
import { tempDir } from '../support/files.ts';
import { headgate } from '../support/processes.ts';

const JOB = 'export default (events) => events.map(parse).print();';
const importing = (statement) => `// A job.\n${statement}\n${JOB}`;

async function check(files) {
  const module = Object.keys(files)[0];
  const directory = tempDir({ ...files, 'flume.conf': pipeline({ sink: { type: 'job', module } }) });
  const options = { cwd: directory, env: { HOME: directory } };
  const { code, stdout, stderr } = await headgate(['check', '-f', 'flume.conf', '--json'], options).exited;
  expect([stderr, readdirSync(directory).length]).toEqual(['', Object.keys(files).length + 1]);
  const problems = JSON.parse(stdout).problems.map(
    ({ severity, file, line = '', cause, remedy }) => `${severity} ${basename(file)}:${line} ${cause}; ${remedy}`,
  );
  return [code, ...problems].join(' ');
}

test.each([
  ['a syntax error', { 'job.ts': importing('const a = (;') }, /^1 error job.ts:2 syntax error: Unexpected token/],
  [
    'a syntax error in what it imports',
    { 'job.mjs': importing("import { parse } from './lib.mjs';"), 'lib.mjs': '\n\nexport const parse = (;' },
    /^1 error lib.mjs:3 syntax error/,
  ],
  ['a syntax error in CommonJS', { 'job.cjs': '\nmodule.exports = (;' }, /^1 error job.cjs:2 /],
  [
    'a missing file',
    { 'job.ts': importing("import { parse } from './lib.ts';") },
    /^1 error job.ts:2 .\/lib.ts cannot be/,
  ],
  ['a missing package', { 'job.mjs': importing("import { parse } from 'absent';") }, /^1 error job.mjs:2 .*install/],
  [
    'a missing export',
    {
      'job.ts': importing("import { // Ours.\r\n parse } from './lib.ts';"),
      'lib.ts': 'export const parser = String;',
    },
    /^1 error job.ts:2 .\/lib.ts does not export parse; did you mean parser/,
  ],
  [
    'a missing export in JavaScript',
    { 'job.mjs': importing("import { parse } from './lib.mjs';"), 'lib.mjs': 'export const other = 1;' },
    /^1 error job.mjs:2 .\/lib.mjs does not export parse/,
  ],
  [
    'a missing export of ours',
    { 'job.ts': importing("import { parse } from 'headgate';") },
    /^1 error job.ts:2 headgate/,
  ],
  ['no job', { 'job.ts': 'export const job = 1;' }, /^1 error job.ts: it exports no job/],
  ['a throw', { 'job.ts': importing("throw new Error('boom');") }, /^1 error job.ts:2 loading it throws: boom/],
  ['an exit', { 'job.ts': importing('process.exit(0);') }, /^1 error job.ts: .*ended with the code 0/],
  [
    'a file that may be there for the agent',
    { 'job.ts': importing("require('node:fs').readFileSync('absent');") },
    /^0 warning job.ts:2 .*ENOENT/,
  ],
  [
    'a program, which it does not start',
    {
      'job.ts': `import { StreamingContext } from 'headgate';
        const ssc = new StreamingContext({ batchMs: 10, checkpointDir: 'state' });
        ssc.queueStream([]).print();
        await ssc.start();`,
    },
    /^1 error job.ts:4 .*as a program does/,
  ],
  [
    'nothing of a good job, which it does not run, and whose output it hides',
    {
      'job.ts': `import { Job, seconds } from 'headgate';
        import { writeFileSync } from 'node:fs';
        import { Shape, parse as read } from './lib';
        import { twice } from './old.cjs';
        console.log('noise'); console.error('noise'); setInterval(() => {}, seconds(1));
        const job: Job = (events) => { writeFileSync('ran', ''); events.map((event): Shape => twice(read(event))); };
        export default job;`,
      'lib.ts': `export interface Shape {}
        export const parse = String;
        if (globalThis.wasLoaded) throw new Error('loaded twice');
        globalThis.wasLoaded = true;`,
      'old.cjs': 'module.exports = { twice: (a) => a + a };',
    },
    /^0$/,
  ],
])('check reports %s', async (_, files, report) => {
  expect(await check(files)).toMatch(report);
});

test('a module that never finishes loading is given up, with a warning', async () => {
  const directory = tempDir();
  const source = `require('node:fs').mkdirSync(${JSON.stringify(join(directory, 'began'))}); await new Promise(() => {});`;
  const clock = new ManualClock();
  const checking = checkJob(join(tempDir({ 'job.ts': source }), 'job.ts'), clock);
  await expect.poll(() => readdirSync(directory)).toEqual(['began']);
  clock.advance(15_000);
  expect(await checking).toMatchObject({ severity: 'warning', cause: expect.stringMatching(/not loaded after 15 s/) });
});
