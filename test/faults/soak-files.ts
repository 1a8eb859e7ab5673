/** The soak's second part: random histories of tailed files, and real logrotate, for 10 minutes or SOAK_FILE_MINUTES. */
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { anyHistory, checkHistory } from '../components/sources/taildir/histories.ts';
import { seededRandom } from '../support/random.ts';
import { rotateUnderLoad, STYLES } from './harness/logrotate.ts';

const [minutes, seed] = [Number(process.env.SOAK_FILE_MINUTES ?? 10), Number(process.env.SEED ?? Date.now() % 2 ** 31)];
const [random, totals] = [seededRandom(seed), { histories: 0 }];

console.log(`SEED=${seed}`);
for (let round = 0; performance.now() < minutes * 60_000; round++) {
  await fc.assert(fc.asyncProperty(anyHistory, checkHistory), { numRuns: 200, seed: seed + round });
  totals.histories += 200;
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'headgate-soak-')));
  const how = {
    style: STYLES[round % STYLES.length],
    pattern: ['app.log', 'app.log.*'][random(2)],
    isSlow: random(3) === 0,
  };
  console.log(JSON.stringify(how), `if it fails, its files stay in ${directory}`);
  const counts = await rotateUnderLoad(directory, random, { ...how, rotations: how.isSlow ? 6 : 25 });
  for (const [name, count] of Object.entries(counts)) totals[name] = (totals[name] ?? 0) + count;
  rmSync(directory, { recursive: true });
}
console.log(totals);
