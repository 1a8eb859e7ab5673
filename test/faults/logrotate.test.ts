import { expect, test } from 'vitest';
import { tempDir } from '../support/files.ts';
import { seededRandom } from '../support/random.ts';
import { SEED } from '../support/seed.ts';
import { rotateUnderLoad, STYLES } from './harness/logrotate.ts';

const CASES = STYLES.flatMap((style, i) =>
  [false, true].map((isSlow) => ({
    style,
    isSlow,
    pattern: (i + Number(isSlow)) % 2 ? 'app.log' : 'app.log.*',
    seed: SEED + 2 * i + Number(isSlow),
  })),
);

test.each(CASES)('logrotate with $style, pattern $pattern, slow disk: $isSlow', async ({ seed, ...how }) => {
  const counts = await rotateUnderLoad(tempDir(), seededRandom(seed), { ...how, rotations: how.isSlow ? 4 : 8 });
  expect(counts.arrived).toBeGreaterThanOrEqual(counts.written - counts.droppedByLogrotate);
});
