/**
 * `npm run soak`: mixed faults for 20 minutes, or SOAK_MINUTES. The last third has no kills, to show that memory is flat;
 * with SOAK_KILLS=0, one process lives throughout.
 */
import assert from 'node:assert';
import { mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { median } from '../bench/report.ts';
import { seededRandom } from '../support/random.ts';
import { FLAWLESS, Rig } from './harness/rig.ts';

const [minutes, seed] = [Number(process.env.SOAK_MINUTES ?? 20), Number(process.env.SEED ?? Date.now() % 2 ** 31)];
const [random, directory] = [seededRandom(seed), realpathSync(mkdtempSync(join(tmpdir(), 'headgate-soak-')))];
// V8 lets garbage grow for minutes, which would hide a leak or pass for one. So it is collected every ten seconds.
const rig = new Rig(directory, random, {
  NODE_OPTIONS: '--expose-gc --import=data:text/javascript,setInterval(gc,10000).unref()',
});
const killsMin = Number(process.env.SOAK_KILLS ?? 10 * minutes);
const killingShare = killsMin > 0 ? 2 / 3 : 0;
const [counts, residentMb] = [{}, []];
const isKill = (name) => /kill|cut/.test(name);
const kills = () => Object.entries(counts).reduce((sum, [name, count]) => sum + (isKill(name) ? count : 0), 0);

async function run(names, share: number, isEnough, afterEach = () => {}) {
  for (
    const endsAt = performance.now() + share * minutes * 60_000;
    performance.now() < endsAt || !isEnough();
    afterEach()
  ) {
    const name = names[random(names.length)];
    await rig.work();
    await rig.faults[name]();
    counts[name] = (counts[name] ?? 0) + 1;
  }
  console.log(`after ${(performance.now() / 60_000).toFixed(1)} minutes:`, counts);
}

console.log(`SEED=${seed}; if it fails, its files stay in ${directory}`);
try {
  const names = Object.keys(rig.faults);
  await rig.start();
  await run([...names, ...names.filter(isKill)], killingShare, () => kills() >= killsMin);
  await run(
    names.filter((name) => !isKill(name)),
    1 - killingShare,
    () => residentMb.length >= 8,
    () => residentMb.push(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${rig.pid}/status`, 'utf8'))[1] / 1000),
  );
  const report = await rig.finish();
  const quarters = [0, 1, 2, 3].map((i) =>
    Math.round(median(residentMb.slice((i * residentMb.length) / 4, ((i + 1) * residentMb.length) / 4))),
  );
  console.log(
    report,
    `\n${kills()} kills; resident MB in each quarter of the last process's life: ${quarters.join(', ')}`,
  );
  for (const [part, expected] of Object.entries(FLAWLESS))
    assert.deepStrictEqual({ ...report[part], ...expected }, report[part]);
  assert(quarters[3] < 1.15 * quarters[1], 'memory has grown');
} finally {
  await rig.kill();
}
rmSync(directory, { recursive: true });
