import { expect, onTestFinished, test } from 'vitest';
import { tempDir } from '../support/files.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';
import { bodyOf, Checker } from './harness/checker.ts';
import { FLAWLESS, Rig } from './harness/rig.ts';

async function survive(faults: string[], prepare = (_rig) => {}) {
  const rig = new Rig(tempDir(), seededRandom(SEED));
  onTestFinished(() => rig.kill());
  await rig.start();
  prepare(rig);
  for (const fault of faults) {
    await rig.work();
    await rig.faults[fault]();
  }
  await rig.work();
  return rig.finish();
}

const times = (count: number, ...faults: string[]) => Array(count).fill(faults).flat();

test('kills, also while starting and stopping, lose nothing and need no repair', async () => {
  expect(await survive(times(2, 'kill', 'kill while starting', 'kill while stopping'))).toMatchObject(FLAWLESS);
});

test('power cuts lose nothing from the channel, the files or the state', async () => {
  expect(await survive(times(8, 'power cut'))).toMatchObject(FLAWLESS);
});

test('nor do they after the disk has been failing or full', async () => {
  expect(
    await survive(['failing syncs', 'power cut', 'failing writes', 'power cut', 'full disk', 'kill', 'power cut']),
  ).toMatchObject(FLAWLESS);
});

test('the harness notices a disk whose syncs do nothing', async () => {
  const outcome = await survive(times(3, 'power cut'), ({ disk }) => disk.turnOn('sync-lies'));
  expect(outcome.files.lost).toBeGreaterThan(0);
});

test('the checker tells lost, altered, repeated and reordered events apart', () => {
  const checker = new Checker();
  for (const body of [bodyOf(0, 0), bodyOf(0, 2), bodyOf(0, 1), bodyOf(0, 2), bodyOf(0, 3).replace('0 3', '0 4')])
    checker.see(body);
  expect(checker.report([5])).toEqual({ lost: 2, altered: 1, repeated: 1, reordered: 1 });
});
