import { appendFileSync, copyFileSync, renameSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { pipeline, taildir, textFiles } from '../support/configs.ts';
import { numbered } from '../support/events.ts';
import { filesIn, tempDir, textsIn } from '../support/files.ts';
import { spawnAgent } from '../support/processes.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';

const ROTATIONS = {
  rename: (file, to) => renameSync(file, to),
  'copy-truncate'(file, to) {
    copyFileSync(file, to);
    truncateSync(file);
  },
};

test('under kill -9 and rotation, TAILDIR to hdfs files yields every line exactly once', {
  timeout: 180_000,
}, async () => {
  const random = seededRandom(SEED);
  const [logs, out, directory] = [tempDir({ 'app.log': '' }), tempDir(), tempDir()];
  const file = join(logs, 'app.log');
  const config = pipeline({
    source: taildir(logs, 'app.log.*', { batchSize: 50 }),
    sink: textFiles(out, { 'hdfs.rollCount': 700, 'hdfs.batchSize': 30 }),
  });
  let [written, rotations] = [0, 0];
  const write = (count) => {
    appendFileSync(file, `${numbered(count, written).join('\n')}\n`);
    written += count;
  };

  for (let round = 0; round < 12; round++) {
    write(1500);
    const gateway = await spawnAgent(config, { directory });
    const delivered = async () => Number((await gateway.get('/metrics'))['SINK.k1'].EventDrainSuccessCount);
    for (let step = random(4); step >= 0; step--) {
      const before = await delivered();
      write(1500);
      if (random(2) === 0) Object.values(ROTATIONS)[random(2)](file, `${file}.${++rotations}`);
      write(1);
      await expect.poll(delivered, { interval: 1 }).toBeGreaterThan(before);
    }
    await gateway.kill();
  }

  const gateway = await spawnAgent(config, { directory });
  const lines = () => textsIn(out).join('').split('\n').slice(0, -1);
  await expect.poll(() => new Set(lines()).size, { interval: 200 }).toBe(written);
  await gateway.kill('SIGTERM');
  expect(rotations).toBeGreaterThan(5);
  expect([lines().length, Object.keys(filesIn(out)).filter((name) => name.endsWith('.tmp'))]).toEqual([written, []]);
});
