/** Each server is down when the gateway starts, and is lost once more after that. */

import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect as connectTcp, createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { Kinesis } from '@aws-sdk/client-kinesis';
import { NodeHttpHandler } from '@smithy/node-http-handler';
import { connect } from 'amqplib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Publisher, Push } from 'zeromq';
import { startAgent } from '../support/agent.ts';
import { collectFrom } from '../support/clients.ts';
import { pipeline } from '../support/configs.ts';
import { bodiesOf, numbered } from '../support/events.ts';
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
  await listening(epmdPort);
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
    // Its port can be open before it serves, and it then drops the connection.
    const connection = await vi.waitFor(() => connect(url, { timeout: 10_000 }), { timeout: 120_000, interval: 250 });
    connection.on('error', () => undefined);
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

test('Kinesis, emulated: a shard that is throttled waits alone, and keeps its iterator', async () => {
  const { endpoint, serve } = await emulatedAws();
  await serve();
  const kinesis = new Kinesis({ endpoint, requestHandler: new NodeHttpHandler() });
  await kinesis.createStream({ StreamName: 'logs', ShardCount: 2 });
  await kinesis.putRecords({
    StreamName: 'logs',
    Records: numbered(100).map((body) => ({ Data: Buffer.from(body), PartitionKey: body })),
  });
  let [isThrottling, iterators] = [true, 0];
  const proxy = createServer(async (request, response) => {
    const body = await text(request);
    if (body.includes('ShardIteratorType')) iterators++;
    // The emulator's iterators are their stream, shard and position in Base64.
    if (isThrottling && atob(JSON.parse(body).ShardIterator ?? '').includes('shardId-000000000001'))
      return response
        .writeHead(400)
        .end('{"__type": "ProvisionedThroughputExceededException", "message": "Rate exceeded"}');
    const answer = await fetch(endpoint, { method: 'POST', headers: request.headers, body });
    response.writeHead(answer.status).end(await answer.text());
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void proxy.close());

  const gateway = await startAgent(
    pipeline({ source: { type: 'kinesis', stream: 'logs', endpoint: `http://127.0.0.1:${proxy.address().port}` } }),
  );
  await expect.poll(() => gateway.agent.sources.get('r1').health.lasting).toMatch(/shardId-0+1: Rate exceeded/);
  await expect.poll(() => gateway.status().depth).toBeGreaterThan(0);
  expect(gateway.status().depth).toBeLessThan(100);
  isThrottling = false;
  expect(bodiesOf(await gateway.pull(100)).sort((a, b) => a - b)).toEqual(numbered(100));
  expect(iterators).toBe(2);
});

test('ZeroMQ: a subscriber whose connection has gone dead connects again', async () => {
  const publisher = new Publisher({ linger: 0 });
  await publisher.bind('tcp://127.0.0.1:*');
  const links = [];
  const proxy = createTcpServer((near) => {
    const far = connectTcp(Number(publisher.lastEndpoint.split(':')[2]), '127.0.0.1');
    for (const socket of [near, far]) links.push(socket.on('error', () => undefined));
    near.pipe(far).pipe(near);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const each of links) each.destroy();
    for (const each of [proxy, publisher]) each.close();
  });
  const source = {
    type: 'zeromq',
    socket: 'sub',
    endpoint: `tcp://127.0.0.1:${proxy.address().port}`,
    heartbeatMs: 300,
  };
  const { events } = collectFrom((await startAgent(pipeline({ source }))).sink());
  for (const body of ['before', 'after']) {
    await expect.poll(() => publisher.send(body).then(() => bodiesOf(events))).toContain(body);
    for (const socket of links) socket.unpipe();
  }
});

test('ZeroMQ: the heartbeat costs a pusher nothing while the channel is full', async () => {
  const source = { type: 'zeromq', bind: true, endpoint: 'tcp://127.0.0.1:*', heartbeatMs: 20 };
  const gateway = await startAgent(pipeline({ source, channel: { capacity: 1000, 'keep-alive': 1 } }));
  const pusher = new Push({ linger: 0, sendHighWaterMark: 0 });
  onTestFinished(() => pusher.close());
  pusher.connect(`tcp://127.0.0.1:${gateway.source().port}`);
  for (const body of numbered(20_000)) await pusher.send(body);
  await expect.poll(() => gateway.counters.ChannelWriteFail).toBeGreaterThan(0);
  expect(bodiesOf(await gateway.pull(20_000))).toEqual(numbered(20_000));
});
