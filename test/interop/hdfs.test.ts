import { expect, onTestFinished, test } from 'vitest';
import { StreamingContext } from '../../src/index.ts';
import { pushClient } from '../support/clients.ts';
import { pipeline, textFiles } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { freePort } from '../support/ports.ts';
import { spawnAgent } from '../support/processes.ts';
import { inOrder, linesOf, startHdfs } from './harness/hdfs.ts';

test('files hold each event once through a late start, kills and a lost NameNode', async () => {
  const [rpcPort, httpPort, directory] = [await freePort(), await freePort(), tempDir()];
  const site = `<configuration><property><name>fs.defaultFS</name><value>hdfs://127.0.0.1:${rpcPort}</value></property>
    <property><name>dfs.namenode.http-address</name><value>0.0.0.0:${httpPort}</value></property></configuration>`;
  const env = { HADOOP_CONF_DIR: tempDir({ 'core-site.xml': site }) };
  const config = pipeline({
    sink: textFiles('', { 'hdfs.path': '/logs', 'hdfs.batchSize': 50, 'hdfs.rollCount': 700 }),
  });
  let gateway = await spawnAgent(config, { directory, env });
  let sent = 0;
  const send = async () => {
    await pushClient(gateway.source()).send(eventsOf(...numbered(500, sent)));
    sent += 500;
  };
  const depth = async () => (await gateway.get('/api/v1/channels'))[0].depth;
  const outage = () => gateway.waitFor(new RegExp(`cannot deliver.*${httpPort}`));

  await send();
  await outage();
  const cluster = await startHdfs('hadoop', 1, { rpcPort, httpPort });
  onTestFinished(cluster.end);
  for (let kills = 0; kills < 4; kills++) {
    await send();
    await expect.poll(depth, { interval: 5 + 7 * kills }).toBeLessThan(400);
    await gateway.kill();
    gateway = await spawnAgent(config, { directory, env });
  }
  await expect.poll(depth).toBe(0);
  await cluster.obey('down');
  await send();
  await expect.poll(async () => (await gateway.get('/metrics'))['SINK.k1'].EventWriteFail).not.toBe('0');
  await cluster.obey('up');
  await expect.poll(depth).toBe(0);
  await expect.poll(async () => (await gateway.get('/api/v1/sinks'))[0].state).toBe('ok');
  expect(await gateway.kill('SIGTERM')).toMatchObject({ code: 0 });

  const files = await cluster.read('/logs');
  expect(files.map(({ name }) => name).filter((name) => name.endsWith('.tmp'))).toEqual([]);
  expect(inOrder(linesOf(files))).toEqual(numbered(sent));

  const ssc = new StreamingContext({ batchMs: 200 });
  onTestFinished(() => ssc.stop({ graceful: false }));
  let [seen, isSaved] = [0, false];
  const lines = ssc.textFileStream(`webhdfs://127.0.0.1:${httpPort}/logs`, { newFilesOnly: false });
  lines.saveAsTextFiles(`webhdfs://127.0.0.1:${httpPort}/copies/batch`);
  lines.foreachRDD((records) => {
    seen += records.length;
    isSaved = seen >= sent;
  });
  await ssc.start();
  await expect.poll(() => isSaved).toBe(true);
  await ssc.stop();
  expect(inOrder(linesOf(await cluster.read('/copies')))).toEqual(numbered(sent));
});
