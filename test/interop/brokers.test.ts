/** Each server is down when the gateway starts, and is lost once more after that. */
import { join } from 'node:path';
import { Kinesis } from '@aws-sdk/client-kinesis';
import { S3 } from '@aws-sdk/client-s3';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { connect } from 'amqplib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Push } from 'zeromq';
import { startAgent } from '../support/agent.ts';
import { collectFrom } from '../support/clients.ts';
import { pipeline, textFiles } from '../support/configs.ts';
import { bodiesOf, eventsOf, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { freePort } from '../support/ports.ts';
import { start } from '../support/processes.ts';
import { MOTO } from './harness/peers.js';
import { java, listening } from './harness/run.ts';

/** `serve` starts the server, has it send these bodies, and gives a function that ends it. */
async function throughTwoOutages(source, serve, cause: string) {
  const gateway = await startAgent(pipeline({ source }));
  const { health } = gateway.agent.sources.get('r1');
  const { events } = collectFrom(gateway.sink());
  for (const round of [0, 1]) {
    await expect.poll(() => health.isFailing && health.lastError.message).toContain(cause);
    const end = await serve(numbered(2500, 2500 * round));
    await expect.poll(() => new Set(bodiesOf(events)).size).toBe(2500 * round + 2500);
    expect(health.isFailing).toBe(false);
    await end();
  }
  expect(bodiesOf(events)).toEqual(numbered(5000));
  return events;
}

test('RabbitMQ', async () => {
  const [port, epmdPort, distributionPort] = [await freePort(), await freePort(), await freePort()];
  start('epmd', ['-port', String(epmdPort), '-address', '127.0.0.1']);
  const url = `amqp://guest:guest@127.0.0.1:${port}`;
  const serve = async (bodies) => {
    const home = tempDir({ plugins: '[].' });
    const env = {
      HOME: home,
      ERL_EPMD_PORT: epmdPort,
      RABBITMQ_NODENAME: 'headgate@localhost',
      RABBITMQ_NODE_IP_ADDRESS: '127.0.0.1',
      RABBITMQ_NODE_PORT: port,
      RABBITMQ_DIST_PORT: distributionPort,
      RABBITMQ_MNESIA_BASE: home,
      RABBITMQ_LOG_BASE: home,
      RABBITMQ_ENABLED_PLUGINS_FILE: join(home, 'plugins'),
      RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: '-kernel inet_dist_use_interface {127,0,0,1}',
      // The script then becomes the server, so that killing it leaves nothing behind.
      RABBITMQ_ALLOW_INPUT: 'true',
    };
    const server = start('/usr/lib/rabbitmq/bin/rabbitmq-server', [], { env });
    await listening(port);
    const connection = (await connect(url)).on('error', () => undefined);
    const channel = await connection.createConfirmChannel();
    await channel.assertQueue('logs');
    for (const body of bodies) channel.sendToQueue('logs', Buffer.from(body), { headers: { app: 'shop' } });
    await channel.waitForConfirms();
    await connection.close();
    return server.kill;
  };
  const events = await throughTwoOutages(
    { type: 'rabbitmq', url, queue: 'logs' },
    serve,
    `RabbitMQ at 127.0.0.1:${port}`,
  );
  expect(events[0].headers).toMatchObject({ app: 'shop', routingKey: 'logs' });
});

test('ActiveMQ', async () => {
  const port = await freePort();
  const serve = (bodies) => {
    const server = java('activemq', 'ActiveMq', [port]);
    server.child.stdin.write(`${bodies.join('\n')}\n`);
    return server.kill;
  };
  const source = { type: 'activemq', url: `amqp://127.0.0.1:${port}`, queue: 'logs' };
  expect((await throughTwoOutages(source, serve, `ActiveMQ at 127.0.0.1:${port}`))[0].headers).toMatchObject({
    app: 'shop',
  });
});

test('ZeroMQ', async () => {
  const endpoint = `tcp://127.0.0.1:${await freePort()}`;
  const serve = async (bodies) => {
    const socket = new Push({ linger: 0 });
    await socket.bind(endpoint);
    for (const body of bodies) await socket.send(['logs', body]);
    return () => socket.close();
  };
  expect((await throughTwoOutages({ type: 'zeromq', endpoint }, serve, endpoint))[0].headers).toEqual({
    topic: 'logs',
  });
});

async function emulatedAws() {
  const variables = {
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_REGION: 'us-east-1',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  const port = await freePort();
  const serve = async () => {
    start(MOTO, ['-H', '127.0.0.1', '-p', String(port)]);
    await listening(port);
  };
  return { endpoint: `http://127.0.0.1:${port}`, serve };
}

test('Kinesis, emulated: each record is stored once across a restart', async () => {
  const { endpoint, serve } = await emulatedAws();
  const config = pipeline({ source: { type: 'kinesis', stream: 'logs', endpoint } });
  let gateway = await startAgent(config);
  await expect.poll(gateway.logged.text).toMatch(/Kinesis stream logs.*ECONNREFUSED/);
  await serve();
  const kinesis = new Kinesis({ endpoint, requestHandler: new NodeHttpHandler() });
  const put = (bodies) =>
    kinesis.putRecords({
      StreamName: 'logs',
      Records: bodies.map((body) => ({ Data: Buffer.from(body), PartitionKey: body })),
    });
  await kinesis.createStream({ StreamName: 'logs', ShardCount: 2 });
  await put(numbered(100));
  await expect.poll(() => gateway.status().depth).toBe(100);
  await gateway.stop();
  await put(numbered(100, 100));
  gateway = await startAgent(config, { directory: gateway.directory });
  expect(bodiesOf(await gateway.pull(200)).sort((a, b) => a - b)).toEqual(numbered(200));
});

test('S3, emulated: files are uploaded as they roll', async () => {
  const { endpoint, serve } = await emulatedAws();
  const sink = textFiles('', { 'hdfs.path': 's3a://logs/web', 'hdfs.rollCount': 100, 's3.endpoint': endpoint });
  const gateway = await startAgent(pipeline({ sink }));
  await gateway.send(eventsOf(...numbered(250)));
  await expect.poll(gateway.logged.text).toMatch(/ECONNREFUSED/);
  await serve();
  const s3 = new S3({ endpoint, forcePathStyle: true });
  await s3.createBucket({ Bucket: 'logs' });
  await gateway.drained();
  await gateway.stop();
  const texts = [];
  for (const { Key } of (await s3.listObjectsV2({ Bucket: 'logs' })).Contents) {
    expect(Key).toMatch(/^web\/FlumeData\.\d+$/);
    texts.push(await (await s3.getObject({ Bucket: 'logs', Key })).Body.transformToString());
  }
  expect(texts.join('')).toBe(`${numbered(250).join('\n')}\n`);
});
