export const RUNS = Number(process.env.BENCH_RUNS ?? 5);
/** For profiling: the one contender that is run. */
const ONLY = process.env.BENCH_ONLY;

const sorted = (values) => values.toSorted((a, b) => a - b);
export const percentile = (values, fraction) =>
  sorted(values)[Math.min(values.length - 1, Math.floor(fraction * values.length))];
export const median = (values) => percentile(values, 0.5);

export const figure = (value) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

/**
 * Runs the contenders in turn, again and again, and prints the median and range of each figure that they give.
 * Returns the medians.
 */
export async function compare(title: string, contenders, runs = RUNS) {
  console.log(`\n${title}`);
  const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let run = 0; run < runs; run++) {
    for (const [name, measure] of Object.entries(contenders))
      if (!ONLY || name === ONLY) results[name].push(await measure());
  }
  const medians = {};
  for (const [name, all] of Object.entries(results)) {
    medians[name] = {};
    if (all.length === 0) continue;
    const figures = Object.keys(all[0]).map((unit) => {
      const values = all.map((run) => run[unit]);
      medians[name][unit] = median(values);
      return `${figure(median(values))} ${unit} (${figure(Math.min(...values))} to ${figure(Math.max(...values))})`;
    });
    console.log(`  ${name.padEnd(16)} ${figures.join(', ')}`);
  }
  return medians;
}

export function verdict(what: string, value: number, { atLeast = undefined, atMost = undefined }) {
  if (ONLY) return;
  const isMet = atLeast === undefined ? value <= atMost : value >= atLeast;
  const target = atLeast === undefined ? `at most ${figure(atMost)}` : `at least ${figure(atLeast)}`;
  console.log(`  ${isMet ? 'met   ' : 'MISSED'} ${what}: ${figure(value)} (target: ${target})`);
}
