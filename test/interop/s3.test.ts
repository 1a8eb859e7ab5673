/** The hdfs sink on a real S3 server, SeaweedFS, which checks signatures and encrypts. */
import { randomBytes } from 'node:crypto';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, beforeEach, expect, test, vi } from 'vitest';
import { deadLettersIn, startAgent } from '../support/agent.ts';
import { launch } from '../support/child.ts';
import { pushClient } from '../support/clients.ts';
import { pipeline, textFiles } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';
import { filesIn, tempDir } from '../support/files.ts';
import { hadoopSite } from '../support/hadoop.ts';
import { freePort } from '../support/ports.ts';
import { spawnAgent } from '../support/processes.ts';
import { until } from '../support/until.ts';
import { fromConda } from './harness/peers.js';

const credentials = { accessKeyId: 'tester', secretAccessKey: 'not-a-secret' };
const Bucket = 'logs';
let [directory, endpoint, server, s3] = [];

beforeAll(async () => {
  directory = mkdtempSync(join(tmpdir(), 'headgate-'));
  const keys = [{ accessKey: credentials.accessKeyId, secretKey: credentials.secretAccessKey }];
  const identities = [{ name: 'tester', credentials: keys, actions: ['Admin', 'Read', 'Write', 'List'] }];
  writeFileSync(join(directory, 's3.json'), JSON.stringify({ identities }));
  const flags = { ip: '127.0.0.1', 'ip.bind': '127.0.0.1', dir: directory, 'master.telemetry': false };
  Object.assign(flags, { s3: true, 's3.config': 's3.json', 's3.port.iceberg': 0, 'master.volumeSizeLimitMB': 64 });
  for (const part of ['filer', 's3']) flags[`${part}.localSocket`] = join(directory, `${part}.sock`);
  for (const part of ['master', 'volume', 'filer', 's3'])
    for (const port of ['port', 'port.grpc']) flags[`${part}.${port}`] = await freePort();
  const args = Object.entries(flags).map(([name, value]) => `-${name}=${value}`);
  server = launch(fromConda('seaweedfs', 'weed'), ['server', ...args], { cwd: directory });
  endpoint = `http://127.0.0.1:${flags['s3.port']}`;
  s3 = new S3({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true, maxAttempts: 1 });
  const succeeds = (request) => request.then(Boolean, () => false);
  await until(() => succeeds(s3.createBucket({ Bucket })), 'SeaweedFS', { everyMs: 200 });
  // In its first seconds it takes one upload, and then holds the others while it makes volumes.
  for (const Key of numbered(5))
    await until(() => succeeds(s3.putObject({ Bucket, Key, Body: 'x' })), 'volumes', { everyMs: 200 });
});

afterAll(async () => {
  await server?.kill();
  rmSync(directory, { recursive: true, force: true });
});

function useSite(keys = {}) {
  const site = hadoopSite({
    'fs.s3a.endpoint': 'http://127.0.0.1:1',
    'fs.s3a.bucket.logs.endpoint': endpoint,
    'fs.s3a.access.key': credentials.accessKeyId,
    'fs.s3a.secret.key': credentials.secretAccessKey,
    ...keys,
  });
  vi.stubEnv('HADOOP_CONF_DIR', site.HADOOP_CONF_DIR);
}

beforeEach(() => {
  vi.stubEnv('AWS_EC2_METADATA_DISABLED', 'true');
  useSite();
  return () => void vi.unstubAllEnvs();
});

const configFor = (path: string, keys = {}) =>
  pipeline({ sink: textFiles('', { 'hdfs.path': `s3a://${Bucket}/${path}`, ...keys }) });
const textOf = (bodies: string[]) => `${bodies.join('\n')}\n`;

async function objectsIn(Prefix: string, more = {}) {
  const { Contents = [] } = await s3.listObjectsV2({ Bucket, Prefix });
  return Promise.all(
    Contents.map(async ({ Key }) => {
      const { Body, ServerSideEncryption } = await s3.getObject({ Bucket, Key, ...more });
      return { key: Key, text: await Body.transformToString(), encryption: ServerSideEncryption };
    }),
  );
}

async function write(config: string, events, options = {}) {
  const gateway = await startAgent(config, options);
  await gateway.send(events);
  await gateway.drained();
  await gateway.stop();
  return gateway;
}

test("files go to the bucket's own endpoint as they roll, and a key that is too long is a dead letter", async () => {
  const odd = { headers: { d: 'a+b %20é' }, body: 'odd' };
  const long = { headers: { d: `${'x'.repeat(200)}/`.repeat(6) }, body: 'long' };
  const config = configFor('rolled/%{d}', { 'hdfs.rollCount': 100 });
  const { directory } = await write(config, [long, odd, ...eventsOf(...numbered(250))]);
  expect((await objectsIn('rolled/Flume')).map(({ text }) => text).join('')).toBe(textOf(numbered(250)));
  expect(await objectsIn(`rolled/${odd.headers.d}/`)).toMatchObject([{ text: 'odd\n' }]);
  expect(deadLettersIn(directory)).toMatchObject([{ body: 'long' }]);
  expect(filesIn(join(directory, 'data', 's3-staging'))).toEqual({});
});

test('server-side encryption is asked for', async () => {
  useSite({ 'fs.s3a.server-side-encryption-algorithm': 'AES256' });
  await write(configFor('sse'), eventsOf('a'));
  expect(await objectsIn('sse/')).toMatchObject([{ text: 'a\n', encryption: 'AES256' }]);
});

test("an object that is encrypted with the customer's key cannot be read without it", async () => {
  const key = randomBytes(32);
  useSite({ 'fs.s3a.encryption.algorithm': 'SSE-C', 'fs.s3a.bucket.logs.encryption.key': key.toString('base64') });
  const { logged } = await write(configFor('sse-c'), eventsOf('a'));
  await expect(objectsIn('sse-c/')).rejects.toThrow();
  const objects = await objectsIn('sse-c/', { SSECustomerAlgorithm: 'AES256', SSECustomerKey: key });
  expect([objects, logged.warnings()]).toMatchObject([[{ text: 'a\n' }], []]);
});

test('with a wrong secret the events stay in the channel, and the state says why', async () => {
  useSite({ 'fs.s3a.secret.key': 'wrong-secret' });
  const gateway = await startAgent(configFor('refused'));
  await gateway.send(eventsOf('a'));
  await expect.poll(() => gateway.agent.sinks.get('k1').health.lastError?.message).toMatch(/403.*credentials/);
  expect([gateway.status().depth, gateway.logged.text()]).toEqual([1, expect.not.stringContaining('wrong-secret')]);
});

test('a file is uploaded after a kill, and an older copy of the data directory does not shorten the object', async () => {
  const [config, copy] = [configFor('killed'), tempDir()];
  const doomed = await spawnAgent(config);
  for (const start of [0, 500]) {
    await pushClient(doomed.source()).send(eventsOf(...numbered(500, start)));
    await expect.poll(async () => (await doomed.get('/api/v1/channels'))[0].depth).toBe(0);
    if (start === 0) cpSync(doomed.directory, copy, { recursive: true });
  }
  await doomed.kill();
  await (await startAgent(config, { directory: doomed.directory })).stop();
  const [object, ...others] = await objectsIn('killed/');
  expect([object.text, others]).toEqual([textOf(numbered(1000)), []]);
  await (await startAgent(config, { directory: copy })).stop();
  expect(await objectsIn('killed/')).toMatchObject([object, { key: `${object.key}-1`, text: textOf(numbered(500)) }]);
});
