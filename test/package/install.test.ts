/** What is committed, installed outside the checkout in each of the ways that it ships. */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { whenReady } from '../support/child.ts';
import { collectFrom, pushClient } from '../support/clients.ts';
import { configText, SPARK } from '../support/configs.ts';
import { bodiesOf, eventsOf } from '../support/events.ts';
import { inProject, tempDir } from '../support/files.ts';
import { start } from '../support/processes.ts';

/** Gives a shell in which better-sqlite3 finds the binary that this checkout has, rather than compile it once more. */
async function shell() {
  const prebuilds = tempDir();
  const sqlite = inProject('node_modules/better-sqlite3');
  const { version } = JSON.parse(readFileSync(join(sqlite, 'package.json'), 'utf8'));
  const inherited = Object.keys(process.env).filter((name) => /^npm_config_(?:local_)?prefix$/.test(name));
  const env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    npm_config_better_sqlite3_local_prebuilds: prebuilds,
    npm_config_prefer_offline: 'true',
  };
  const run = async (cwd: string, command: string, ...args: string[]) => {
    const result = await start(command, args, { cwd, env }).exited;
    expect(result.code, result.stdout + result.stderr).toBe(0);
    return result.stdout;
  };
  const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  await run(sqlite, 'tar', 'czf', join(prebuilds, name), 'build/Release/better_sqlite3.node');
  return run;
}

async function checkMainJob(gateway) {
  await pushClient(gateway.source(gateway.ready.sources.in ? 'in' : 'r1')).send(eventsOf('to be or not to be'));
  expect(bodiesOf(await collectFrom(gateway.sink(gateway.ready.sinks.out ? 'out' : 'k1')).until(1))).toEqual([
    'to be or not to be',
  ]);
  for (const asset of ['', 'assets/main.js', 'assets/style.css', 'assets/preact.js'])
    expect((await fetch(`http://${gateway.ready.admin}/${asset}`)).status, asset).toBe(200);
}

const USER_FILES = {
  'package.json': '{ "private": true, "type": "module" }',
  'flume.conf': configText({
    sinks: { k1: SPARK, k2: { type: 'job', module: './job.ts', batchMs: 50, group: 'job' } },
  }),
  'job.ts': `import { type Job, seconds } from 'headgate';
    import { runBatches } from 'headgate/testing';
    export const check: unknown = runBatches;
    const job: Job = (events) => events.flatMap(({ body }) => body.toString().split(' ')).countByValueAndWindow(seconds(1)).print();
    // @ts-expect-error: only a stream of pairs has it.
    export const wrong: Job = (events) => events.reduceByKey((a) => a);
    export default job;`,
};

test.each(['npm pack', 'a git URL'])(
  'from %s, it runs a TypeScript job, and a strict program compiles against it',
  async (way) => {
    const [run, cwd] = [await shell(), tempDir(USER_FILES)];
    let source = `git+${pathToFileURL(inProject(''))}`;
    if (way === 'npm pack') {
      const clone = tempDir();
      await run(clone, 'git', 'clone', '--quiet', inProject(''), '.');
      await run(clone, 'npm', 'pack', '--pack-destination', cwd);
      source = `./headgate-${JSON.parse(readFileSync(inProject('package.json'), 'utf8')).version}.tgz`;
      expect((await run(cwd, 'tar', 'tf', source)).match(/^package\/(?:test|src|scripts|\.)\S*/gm)).toBeNull();
    }
    await run(cwd, 'npm', 'install', source, '@types/node@20');
    await run(
      cwd,
      inProject('node_modules/.bin/tsc'),
      '--noEmit',
      '--strict',
      '--module',
      'nodenext',
      '--types',
      'node',
      'job.ts',
    );
    const args = ['agent', '-f', 'flume.conf', '--data-dir', 'data', '--admin-port', '0'];
    const gateway = await whenReady(start(join(cwd, 'node_modules/.bin/headgate'), args, { cwd }));
    await checkMainJob(gateway);
    await gateway.waitFor(/^\(be,2\)$/m);
  },
);

test("the Dockerfile's steps, run below a directory with this machine's Node, give an agent that passes its health check", async () => {
  const [run, root, context] = [await shell(), tempDir(), tempDir()];
  await run(context, 'git', 'clone', '--quiet', inProject(''), '.');
  const local = (text: string) =>
    text
      .replace(/(?<=^|[ "])\/(?=build|opt|etc|var)/g, `${root}/`)
      .replaceAll('0.0.0.0', '127.0.0.1')
      .replace('-o node -g node ', '');
  const image = {};
  let cwd;
  for (const [, instruction, rest] of readFileSync(join(context, 'Dockerfile'), 'utf8').matchAll(/^([A-Z]+) (.*)$/gm)) {
    const [from, to] = local(rest).split(' ').slice(-2);
    image[instruction] = rest;
    if (instruction === 'WORKDIR') cwd = local(rest);
    if (instruction === 'WORKDIR' || instruction === 'COPY')
      mkdirSync(to ? dirname(resolve(cwd, to)) : cwd, { recursive: true });
    if (instruction === 'COPY') await run(context, 'cp', '-RT', from, resolve(cwd, to));
    if (instruction === 'RUN') await run(cwd, 'sh', '-c', local(rest));
  }
  await run(root, 'rm', '-r', 'build');
  const config = local('/etc/headgate/flume.conf');
  writeFileSync(config, local(readFileSync(config, 'utf8')).replace(/port = \d+/g, 'port = 0'));
  const [command, ...args] = [image.ENTRYPOINT, image.CMD.replace('41414', '0')].flatMap((list) =>
    JSON.parse(local(list)),
  );
  const gateway = await whenReady(start(command, args, { cwd }));
  await checkMainJob(gateway);
  await run(cwd, ...JSON.parse(image.HEALTHCHECK.replace(/^CMD /, '').replace('127.0.0.1:41414', gateway.ready.admin)));
  expect(image.USER).toBe('node');
});
