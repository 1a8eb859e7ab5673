import { expect, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { pushClient } from '../support/clients.ts';
import { AVRO, configText, pipeline } from '../support/configs.ts';
import { awkwardEvents, eventsOf, fingerprints, numbered } from '../support/events.ts';
import { tempDir } from '../support/files.ts';
import { freePort } from '../support/ports.ts';
import { flume, sparkReader } from './harness/run.ts';

const LINES = ['naïve café 日本語', '', ...numbered(5000).map((n) => `line ${n}`)];

test.each([
  ['flume-1.11', 'none'],
  ['flume-1.11', 'deflate'],
  ['flume-1.9', 'deflate'],
])("%s pushes a text file through Headgate to Spark's polling stream (compression: %s)", async (peer, compression) => {
  const wire = { 'compression-type': compression };
  const gateway = await startAgent(pipeline({ source: wire }));
  const received = sparkReader(`poll:${gateway.sink().port}`);

  // What no text file can hold enters the same Flume agent through a second source.
  const port = await freePort();
  const spoolDir = tempDir({ 'app.log': `${LINES.join('\n')}\n` });
  const config = configText({
    sources: { file: { type: 'spooldir', spoolDir, basenameHeader: true }, awkward: { ...AVRO, port } },
    channels: { c1: { type: 'memory', capacity: 10_000, 'keep-alive': 1 } },
    sinks: { k1: { type: 'avro', hostname: '127.0.0.1', port: gateway.source().port, ...wire } },
  });
  await flume(peer, config, [port]);
  await pushClient({ host: '127.0.0.1', port }).send(awkwardEvents());

  const expected = [
    ...awkwardEvents(),
    ...eventsOf(...LINES).map((event) => ({ ...event, headers: { basename: 'app.log' } })),
  ];
  await expect.poll(() => gateway.status().counts.acknowledged).toBeGreaterThanOrEqual(expected.length);
  await expect.poll(() => received().length).toBeGreaterThanOrEqual(expected.length);
  expect(fingerprints(received()).sort()).toEqual(fingerprints(expected).sort());
  expect([gateway.status().depth, ...gateway.logged.warnings()]).toEqual([0]);
});

test.each([
  ['push', 'none'],
  ['push-deflate', 'deflate'],
])("our avro sink pushes to Spark's createStream (%s)", async (mode, compression) => {
  const events = [...awkwardEvents(), ...eventsOf(...LINES)];
  const port = await freePort();
  const received = sparkReader(`${mode}:${port}`);
  const sink = { type: 'avro', hostname: '127.0.0.1', port, 'compression-type': compression };
  await (await startAgent(pipeline({ sink }))).send(events);
  await expect.poll(() => received().length).toBeGreaterThanOrEqual(events.length);
  expect(fingerprints(received()).sort()).toEqual(fingerprints(events).sort());
});
