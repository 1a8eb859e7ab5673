/** A log that Debian's logrotate rotates under a writer, tailed by a gateway that is stalled, frozen and killed. */
import assert from 'node:assert';
import { closeSync, mkdirSync, openSync, readdirSync, readFileSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { HEADGATE, launch, whenReady } from '../../support/child.ts';
import { pipeline, taildir, textFiles } from '../../support/configs.ts';
import { until } from '../../support/until.ts';

export const STYLES = [
  'create',
  'copytruncate',
  'create, olddir old, compress',
  'copytruncate, olddir old, dateext',
  'create, dateext, compress, delaycompress',
  'copytruncate, compress',
];

/** Each of logrotate's syncs, renames, truncations and deletions takes long enough for the gateway to look in between. */
const SLOW_DISK = [
  'strace',
  '-f',
  '-o',
  '/dev/null',
  '-e',
  'inject=fsync,rename,renameat,renameat2,ftruncate,unlink,unlinkat:delay_enter=250000',
];

const numbersIn = (directory) =>
  readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .sort()
    .flatMap((path) => String(path.endsWith('.gz') ? gunzipSync(readFileSync(path)) : readFileSync(path)).split('\n'))
    .filter(Boolean)
    .map((line) => Number(/^(\d+) \.+$/.exec(line)?.[1]));

/** Throws unless every line that is on disk at the end has arrived, once and in order. Gives the counts. */
export async function rotateUnderLoad(directory, random, { style, pattern, isSlow, rotations }) {
  const [logs, out, config, rules] = ['logs', 'out', 'flume.conf', 'rules'].map((name) => join(directory, name));
  const file = join(logs, 'app.log');
  mkdirSync(join(logs, 'old'), { recursive: true });
  const channel = { capacity: 200, 'keep-alive': 0 };
  writeFileSync(
    config,
    pipeline({ source: taildir(logs, pattern, { batchSize: 100 }), channel, sink: textFiles(out) }),
  );

  let [writer, written, gateway, kills, log] = [openSync(file, 'a'), 0, undefined, 0, ''];
  const write = (count) =>
    writeSync(writer, Array.from({ length: count }, () => `${written++} ${'.'.repeat(40)}\n`).join(''));
  const start = async () => {
    const args = ['agent', '-f', config, '--data-dir', join(directory, 'data'), '--admin-port', '0'];
    gateway = launch(process.execPath, [HEADGATE, ...args]);
    gateway = await whenReady(gateway);
  };
  const stop = async (signal) => {
    log += (await gateway.kill(signal)).stderr;
  };
  const sink = (action) => fetch(`http://${gateway.ready.admin}/api/v1/sinks/k1/${action}`, { method: 'POST' });

  async function rotate(number) {
    const dated = style.includes('dateext') ? [`dateformat -%Y%m%d${String(number).padStart(5, '0')}`] : [];
    writeFileSync(rules, `${file} {\n${[...style.split(', '), ...dated, `rotate ${rotations}`].join('\n')}\n}\n`);
    const [command, ...args] = [
      ...(isSlow ? SLOW_DISK : []),
      'logrotate',
      '--force',
      '--state',
      join(directory, 'state'),
      rules,
    ];
    let result;
    launch(command, args).exited.then(
      (ended) => (result = ended),
      (error) => (result = { stderr: error }),
    );
    // Without delaycompress, what a writer adds to the old file before it reopens is on no disk afterwards.
    const keepsWriting = style.includes('copytruncate') || !/\bcompress/.test(style) || style.includes('delay');
    await until(() => (result ? true : void (keepsWriting && write(1))), 'logrotate', { everyMs: 10 });
    assert.equal(result.code, 0, result.stderr);
    closeSync(writer);
    writer = openSync(file, 'a');
  }

  try {
    await start();
    for (let number = 0; number < rotations; number++) {
      write(100 + random(400));
      const trouble = ['none', 'full', 'full', 'frozen', 'killed'][random(5)];
      await sink(trouble === 'full' ? 'pause' : 'resume');
      if (trouble === 'frozen') gateway.child.kill('SIGSTOP');
      if (trouble === 'killed') await stop('SIGKILL');
      await rotate(number);
      write(1 + random(50));
      if (trouble === 'frozen') gateway.child.kill('SIGCONT');
      if (trouble === 'killed') await start().then(() => kills++);
    }
    await sink('resume');
    await until(() => readdirSync(directory).includes('out') && numbersIn(out).includes(written - 1), 'the last line', {
      everyMs: 100,
    });
    await stop('SIGTERM');
  } finally {
    closeSync(writer);
    await gateway?.kill();
  }

  // copytruncate itself drops what is written between its copy and its truncation, though we may have read that.
  const [onDisk, arrived] = [numbersIn(logs), numbersIn(out)];
  const [got, warnings] = [
    new Set(arrived),
    log.match(/^\{"level":[45]0.*/gm)?.filter((line) => !line.includes('cannot store')),
  ];
  assert.deepEqual(
    onDisk.filter((number) => !got.has(number)).slice(0, 10),
    [],
    `lines are missing\n${warnings?.join('\n')}`,
  );
  const disorder = arrived.findIndex((number, i) => !(number > (arrived[i - 1] ?? -1)));
  assert.equal(
    disorder,
    -1,
    `repeated, altered or out of order: ${arrived.slice(Math.max(0, disorder - 2), disorder + 3)}\n${warnings?.join('\n')}`,
  );
  return { rotations, kills, written, droppedByLogrotate: written - onDisk.length, arrived: arrived.length };
}
