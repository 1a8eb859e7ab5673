/** Batches share commits, and their memory is freed early. Neither may show in what is delivered. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { startAgent } from '../support/agent.ts';
import { anyEvents, hex } from '../support/any-events.ts';
import { configText, intercepting, pipeline, taildir, textFiles } from '../support/configs.ts';
import { eventsOf, numbered } from '../support/events.ts';
import { filesIn, tempDir } from '../support/files.ts';

const contentOf = (directory) => Buffer.concat(Object.values(filesIn(directory)));

test('a file sink writes the same bytes from whole batches as from single events', async () => {
  const plugIn = join(tempDir(), 'lines.mjs');
  writeFileSync(
    plugIn,
    `import { defineSerializer } from 'headgate';
     const serialize = ({ body }, write) => void [body, '\\n'].forEach((part) => write(part));
     export default defineSerializer({ type: 'lines', summary: '', create: () => ({ serialize }) });`,
  );
  const batches = [...fc.sample(anyEvents, 12), eventsOf(Buffer.alloc(1_200_000, 'more than one stream'))];
  const written = async (serializer) => {
    const out = tempDir();
    const keys = { serializer, 'hdfs.fileType': 'CompressedStream', 'hdfs.codeC': 'gzip', 'hdfs.rollCount': 50 };
    const gateway = await startAgent(pipeline({ sink: textFiles(`${out}/to-%{to}`, keys) }));
    for (const events of batches) await gateway.send(events);
    await gateway.stop();
    return Object.entries(filesIn(out)).map(([name, bytes]) => [name.split('/')[0], hex(gunzipSync(bytes))]);
  };
  const whole = await written('text');
  expect(whole.length).toBeGreaterThan(2);
  expect(whole).toEqual(await written(plugIn));
});

test('a sink that is behind takes many batches in one commit, and counts each', async () => {
  const gateway = await startAgent(pipeline({ sink: { type: 'null', batchSize: 10 } }));
  const deliveries = [];
  gateway.agent.timings.on('delivery', (name) => deliveries.push(name));
  await gateway.send(eventsOf(...numbered(205)));
  const { counters } = gateway.agent.sinks.get('k1');
  await expect.poll(() => counters.EventDrainSuccessCount).toBe(205);
  expect([deliveries, counters.BatchCompleteCount, counters.BatchUnderflowCount]).toEqual([['k1'], 20, 1]);
});

test.each([
  ['no interceptor', {}],
  ['an interceptor', intercepting({ type: 'regex_filter', regex: '^' })],
])('with %s, a backlog larger than the cache reaches a durable and a memory channel whole', async (_, keys) => {
  const lines = Buffer.from(
    numbered(20_000)
      .map((number) => `${number.padEnd(999, '.')}\n`)
      .join(''),
  );
  const [input, durable, memory] = [tempDir({ 'a.log': lines }), tempDir(), tempDir()];
  const gateway = await startAgent(
    configText({
      sources: {
        r1: taildir(input, '.*log', { ...keys, channels: 'c1 c2' }),
        r2: taildir(input, '.*log', { ...keys, channels: 'c3' }),
      },
      channels: {
        c1: { type: 'sqlite' },
        c2: { type: 'memory', capacity: 20_000, byteCapacity: 0 },
        c3: { type: 'sqlite' },
      },
      sinks: {
        k1: { type: 'null' },
        k2: textFiles(memory, { channel: 'c2' }),
        k3: textFiles(durable, { channel: 'c3' }),
      },
    }),
  );
  for (const sink of gateway.agent.sinks.values()) sink.setPaused(true);
  const accepted = () => [...gateway.agent.sources.values()].map(({ counters }) => counters.EventAcceptedCount);
  await expect.poll(accepted).toEqual([20_000, 20_000]);
  for (const sink of gateway.agent.sinks.values()) sink.setPaused(false);
  await expect.poll(() => [durable, memory].map((out) => contentOf(out).equals(lines))).toEqual([true, true]);
});
