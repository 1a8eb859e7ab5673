import { describe, expect, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { collectFrom, pushClient, startReceiver } from '../support/clients.ts';
import { AVRO, pipeline } from '../support/configs.ts';
import { awkwardEvents, bodiesOf, eventsOf, fingerprints, numbered } from '../support/events.ts';
import { freePort } from '../support/ports.ts';
import { flume, java, sendWithSdk } from './harness/run.ts';

const MEMORY = { type: 'memory', capacity: 10_000, transactionCapacity: 1000, 'keep-alive': 1 };
const EVENTS = [...awkwardEvents(), ...eventsOf(...numbered(500))];

describe.each(['flume-1.11', 'flume-1.9'])('%s', (peer) => {
  describe.each(['none', 'deflate'])('with compression %s', (compression) => {
    const wire = { 'compression-type': compression };
    const sinkTo = (port) => ({ type: 'avro', hostname: '127.0.0.1', port, ...wire });

    test('takes events from our avro sink, and pushes them on to our avro source', async () => {
      const [port, last] = [await freePort(), await startAgent(pipeline({ source: wire }))];
      await flume(
        peer,
        pipeline({ source: { ...AVRO, port, ...wire }, channel: MEMORY, sink: sinkTo(last.source().port) }),
        [port],
      );
      const first = await startAgent(pipeline({ sink: sinkTo(port) }));
      await first.send(EVENTS);
      expect(fingerprints(await last.pull(EVENTS.length))).toEqual(fingerprints(EVENTS));
      expect([first.status().depth, ...first.logged.warnings(), ...last.logged.warnings()]).toEqual([0]);
    });

    test("its SDK's append and appendBatch reach our source", async () => {
      const gateway = await startAgent(pipeline({ source: wire }));
      await sendWithSdk(peer, gateway.source().port, compression, EVENTS);
      expect(fingerprints(await gateway.pull(EVENTS.length))).toEqual(fingerprints(EVENTS));
    });
  });
});

test("Flume's Log4j appender reaches our source", async () => {
  const gateway = await startAgent(pipeline());
  await java('flume-1.11', 'Log4jSender', [gateway.source().port, 'card declined', 'out of stock']).exited;
  const events = await gateway.pull(2);
  expect(bodiesOf(events)).toEqual(['card declined', 'out of stock']);
  expect(events[0].headers).toMatchObject({ 'flume.client.log4j.logger.name': 'shop.checkout' });
});

describe('our poller against the real SparkSink', () => {
  async function realSparkSink() {
    const [source, sink] = [await freePort(), await freePort()].map((port) => ({ host: '127.0.0.1', port }));
    const sparkSink = { type: 'org.apache.spark.streaming.flume.sink.SparkSink', hostname: sink.host, port: sink.port };
    await flume('flume-1.9', pipeline({ source: { port: source.port }, channel: MEMORY, sink: sparkSink }), [
      source.port,
      sink.port,
    ]);
    return { client: pushClient(source), sink };
  }

  test('gets every event once', async () => {
    const { client, sink } = await realSparkSink();
    const receiver = collectFrom(sink, { parallelism: 5, maxBatchSize: 100 });
    await client.send(EVENTS);
    await expect.poll(() => receiver.events.length).toBeGreaterThanOrEqual(EVENTS.length);
    expect(fingerprints(receiver.events).sort()).toEqual(fingerprints(EVENTS).sort());
    expect(receiver.errors).toEqual([]);
  });

  test('gets a batch again after its nack, and not after its ack', async () => {
    const { client, sink } = await realSparkSink();
    await client.send(eventsOf('a'));
    const seen = [];
    const handler = async (events) => {
      if (seen.push(...bodiesOf(events)) === 1) throw new Error('not yet');
      if (seen.length === 2) await client.send(eventsOf('b'));
    };
    startReceiver(sink, handler, { parallelism: 1 });
    await expect.poll(() => seen).toEqual(['a', 'a', 'b']);
  });
});
