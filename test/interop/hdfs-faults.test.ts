/** On Hadoop 2.7, whose DataNodes answer 200 to an append that has failed. */
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { pushClient } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { freePort } from '../support/ports.ts';
import { spawnAgent } from '../support/processes.ts';
import { linesOf, startHdfs } from './harness/hdfs.ts';
import { java } from './harness/run.ts';

const PEER = 'hadoop-2.7';
const BATCH = 100;
/** The pace of the load, which leaves the DataNodes some processor time. */
const SENDING_PAUSE_MS = 100;

/** Each fault gives the function that ends it. */
async function dataNode(rpcPort: number) {
  const [cwd, ports] = [tempDir(), [await freePort(), await freePort(), await freePort()]];
  let process;
  const start = () => {
    process = java(PEER, 'HdfsDataNode', [rpcPort, ...ports], { cwd, flags: [`-Djava.io.tmpdir=${cwd}`] });
    return process.waitFor(/^ready$/m);
  };
  const endWith = (signal) => () => process.kill(signal).then(() => start);
  const freeze = () => {
    process.child.kill('SIGSTOP');
    return () => process.child.kill('SIGCONT');
  };
  return { start, faults: { stopped: endWith('SIGTERM'), killed: endWith('SIGKILL'), frozen: freeze } };
}

test('nothing is lost while each of three DataNodes is stopped, killed and frozen, and a quota fills', async () => {
  const cluster = await startHdfs(PEER, 0);
  onTestFinished(cluster.end);
  // Some files can be finished only once their lease has run out, which by default takes a minute.
  await cluster.obey('lease 5000');
  const nodes = [await dataNode(cluster.rpcPort), await dataNode(cluster.rpcPort), await dataNode(cluster.rpcPort)];
  await Promise.all(nodes.map(({ start }) => start()));
  const gateway = await spawnAgent(pipeline({ sink: cluster.sink('/logs', { 'hdfs.callTimeout': 3000 }) }));
  const sink = async () => (await gateway.get('/api/v1/sinks'))[0];

  let [acknowledged, isSending] = [0, true];
  onTestFinished(() => {
    isSending = false;
  });
  const sending = (async () => {
    for (const client = pushClient(gateway.source()); isSending; await setTimeout(SENDING_PAUSE_MS)) {
      await client.send(eventsOf(...numbered(BATCH, acknowledged)));
      acknowledged += BATCH;
    }
  })();
  async function catchesUp() {
    const target = acknowledged + BATCH;
    await expect.poll(async () => (await sink()).delivered).toBeGreaterThanOrEqual(target);
  }
  const failsWith = (cause: RegExp, message: string) =>
    expect
      .poll(sink, { message, interval: 20 })
      .toMatchObject({ state: 'failing', cause: expect.stringMatching(cause) });

  await catchesUp();
  for (const fault of ['stopped', 'killed', 'frozen']) {
    for (const [index, { faults }] of nodes.entries()) {
      const mend = await faults[fault]();
      await failsWith(/DataNode/, `DataNode ${index} is ${fault}`);
      // A frozen one stalls every write, until the NameNode gives it up.
      if (fault !== 'frozen') await catchesUp();
      await mend();
      await catchesUp();
    }
  }
  await cluster.obey('quota /logs 1');
  await failsWith(/quota/i, 'the quota is used up');
  await cluster.obey(`quota /logs ${2 ** 50}`);
  await catchesUp();

  isSending = false;
  await sending;
  await expect.poll(sink).toMatchObject({ state: 'ok', delivered: acknowledged, dead: 0 });
  expect(await gateway.kill('SIGTERM')).toMatchObject({ code: 0 });
  const files = (await cluster.read('/logs')).filter(({ name }) => !name.startsWith('.'));
  const found = new Set(linesOf(files));
  expect({
    lost: numbered(acknowledged).filter((body) => !found.has(body)),
    unfinished: files.map(({ name }) => name).filter((name) => name.endsWith('.tmp')),
  }).toEqual({ lost: [], unfinished: [] });
}, 400_000);
