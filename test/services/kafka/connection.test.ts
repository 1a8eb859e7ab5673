import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { load, startAgent } from '../../support/agent.ts';
import { pipeline } from '../../support/configs.ts';
import { eventsOf } from '../../support/events.ts';

test.each([
  ['speaks HTTP', (socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n'), "is not Kafka's"],
  ['hangs up', (socket) => socket.end(), 'check security.protocol'],
  ['cuts its answer short', (socket) => socket.write(Buffer.from('000000050000000100', 'hex')), 'ends in the middle'],
  ['never answers', () => undefined, 'has not answered for 200 ms'],
])('a peer that %s is named, and the events wait', async (_, answer, cause) => {
  const server = createServer((socket) => socket.on('error', () => undefined).once('data', () => answer(socket)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const brokers = `127.0.0.1:${server.address().port}`;
  const gateway = await startAgent(
    pipeline({ sink: { type: 'kafka', 'kafka.bootstrap.servers': brokers, 'kafka.producer.request.timeout.ms': 200 } }),
  );
  await gateway.send(eventsOf('one'));
  await expect.poll(gateway.logged.text).toMatch(new RegExp(`${brokers}.*${cause}`));
  expect(gateway.status().depth).toBe(1);
});

test("check says what the sink's default acks risk", async () => {
  const problemsWith = async (keys) =>
    (await load(pipeline({ sink: { type: 'kafka', 'kafka.bootstrap.servers': 'k:9092', ...keys } }))).problems;
  expect(await problemsWith({})).toMatchObject([
    { severity: 'warning', cause: expect.stringContaining('only one broker has it') },
  ]);
  expect(await problemsWith({ 'kafka.producer.acks': 'all' })).toEqual([]);
});
