/** What the hdfs sink does on every Hadoop that the manual names. Each version's own Java client reads the files back. */
import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { deadLettersIn, startAgent } from '../support/agent.ts';
import { pushClient } from '../support/clients.ts';
import { configText, pipeline } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { spawnAgent } from '../support/processes.ts';
import { inOrder, linesOf, nameNodeProxy, startHdfs } from './harness/hdfs.ts';

const FINISHED = expect.stringMatching(/^FlumeData\.\d+$/);
/** No test here is about the deadline. */
const STOP_MS = 60_000;

async function deliverTo(gateway, bodies: string[]) {
  await pushClient(gateway.source()).send(eventsOf(...bodies));
  await expect.poll(async () => (await gateway.get('/api/v1/channels'))[0].depth).toBe(0);
}

describe.each([
  ['2.6', 'hadoop-2.6'],
  ['2.7', 'hadoop-2.7'],
  ['3.1', 'hadoop-3.1'],
  ['3.3', 'hadoop-3.3'],
  ['3.5', 'hadoop'],
])('Hadoop %s', (version, peer) => {
  const hasErasureCoding = version.startsWith('3');
  let cluster;
  beforeAll(async () => {
    cluster = await startHdfs(peer, hasErasureCoding ? 3 : 1);
  });
  afterAll(() => cluster?.end());

  async function expectFinished(path: string, lines: string[]) {
    const files = await cluster.read(path);
    expect([files.map(({ name }) => name), inOrder(linesOf(files))]).toEqual([files.map(() => FINISHED), lines]);
    return files;
  }

  /** Kills a gateway after a batch has reached the file and before it is acknowledged, and then starts another. */
  async function throughKill(path: string) {
    const proxy = await nameNodeProxy(cluster.httpPort);
    const config = pipeline({ sink: cluster.sink(path, proxy.keys) });
    const doomed = await spawnAgent(config);
    await deliverTo(doomed, numbered(100));
    await deliverTo(doomed, numbered(100, 100));
    const killed = proxy.afterNextWrite(() => doomed.kill());
    await pushClient(doomed.source()).send(eventsOf(...numbered(100, 200)));
    await killed;
    expect(linesOf(await cluster.read(path))).toEqual(numbered(300));

    const gateway = await startAgent(config, { directory: doomed.directory });
    await gateway.drained();
    await gateway.stop(STOP_MS);
    expect(await expectFinished(path, numbered(300))).toHaveLength(2);
  }

  test('files of each type are appended to, rolled and finished', async () => {
    const types = {
      text: {},
      gzip: { 'hdfs.fileType': 'CompressedStream', 'hdfs.codeC': 'gzip' },
      sequence: { 'hdfs.fileType': 'SequenceFile', 'hdfs.codeC': 'deflate', 'hdfs.fileSuffix': '.seq' },
    };
    const sinks = Object.entries(types).map(([name, keys]) => [
      name,
      cluster.sink(`/types/${name}`, { ...keys, group: name, 'hdfs.batchSize': 100, 'hdfs.rollCount': 250 }),
    ]);
    const gateway = await startAgent(configText({ sinks: Object.fromEntries(sinks) }));
    await gateway.send(eventsOf(...numbered(400)));
    await gateway.drained();
    await gateway.stop(STOP_MS);
    expect(await expectFinished('/types/text', numbered(400))).toHaveLength(2);
    expect(linesOf(await cluster.read('/types/gzip'))).toEqual(numbered(400));
    expect((await cluster.read('/types/sequence')).map(({ content }) => String(content))).toEqual(numbered(400));
  });

  test('a batch that a kill left unacknowledged is cut off, and written once', () => throughKill('/killed'));

  test("a file under a dead writer's lease is finished, and its events go to a new one", async () => {
    const gateway = await startAgent(pipeline({ sink: cluster.sink('/leased') }));
    await gateway.send(eventsOf(...numbered(100)));
    await gateway.drained();
    await cluster.obey(`hold /leased/${(await cluster.read('/leased'))[0].name} 10`);
    await gateway.send(eventsOf(...numbered(100, 100)));
    await gateway.drained();
    await gateway.stop(STOP_MS);
    expect(await expectFinished('/leased', numbered(200))).toHaveLength(2);
  });

  test('a store that is restored after a kill does not cut the file', async () => {
    const config = pipeline({ sink: cluster.sink('/restored') });
    const [doomed, directory] = [await spawnAgent(config), tempDir()];
    await deliverTo(doomed, numbered(500));
    const backup = await fetch(`http://${doomed.ready.admin}/api/v1/backup`, { method: 'POST' });
    expect(backup.ok).toBe(true);
    await deliverTo(doomed, numbered(500, 500));
    await doomed.kill();
    const backups = join(doomed.directory, 'data', 'backups');
    cpSync(join(backups, readdirSync(backups)[0]), join(directory, 'data'), { recursive: true });
    await (await startAgent(config, { directory })).stop(STOP_MS);
    expect(await expectFinished('/restored', numbered(1000))).toHaveLength(1);
  });

  test('a header with any character is written under its own name or is a dead letter, and leaves nothing else', async () => {
    const names = ['a+b', '100%', 'a%20b', 'a b', 'a;b=c', 'a?b&c#d', 'é,ü', 'plain'];
    const refused = ['a:b', 'plain/file/below'];
    const gateway = await startAgent(pipeline({ sink: cluster.sink('/names/%{d}', { 'hdfs.filePrefix': '%{p}' }) }));
    const eventFor = (name: string) => ({ headers: { d: name, p: name }, body: name });
    for (const _ of ['create', 'append']) {
      await gateway.send([...names, refused[0]].map(eventFor));
      await gateway.drained();
    }
    const { name: file } = (await cluster.read('/names')).find(({ name }) => name.startsWith('plain/'));
    await gateway.send([{ headers: { d: `${file}/below` }, body: refused[1] }]);
    await gateway.drained();
    await gateway.stop(STOP_MS);

    const files = (await cluster.read('/names')).map(({ name, content }) => [
      name.replace(/\d{13}$/, 'N'),
      String(content),
    ]);
    expect(files.sort()).toEqual(names.map((name) => [`${name}/${name}.N`, `${name}\n${name}\n`]).sort());
    expect(deadLettersIn(gateway.directory).map(({ body }) => body)).toEqual([refused[0], ...refused]);
  });

  if (hasErasureCoding) {
    test.each(['/striped', '/striped,too'])(
      'the erasure-coded directory %s is written, also through a kill',
      async (path) => {
        await cluster.obey(`erasure-code ${path} XOR-2-1-1024k`);
        await throughKill(path);
        const listing = await fetch(`http://127.0.0.1:${cluster.httpPort}/webhdfs/v1${path}?op=LISTSTATUS`);
        expect((await listing.json()).FileStatuses.FileStatus).toMatchObject([{ ecBit: true }, { ecBit: true }]);
      },
    );
  }
});
