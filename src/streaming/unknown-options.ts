/** Jobs are often plain JavaScript, or TypeScript that nobody checks. So an option that has no effect gets a warning. */
import type { Logger } from '../base/log/logger.ts';
import { closest } from '../config/problems.ts';

/** The keys of an options type. The compiler sees to it that none is missing. Those with false are never suggested. */
export type KeysOf<Options> = Readonly<Record<keyof Options, boolean>>;

/** How many arguments a method takes before its options, and their keys. */
export type Signature = readonly [argumentCount: number, keys?: Readonly<Record<string, boolean>>];

/** By option, the names that Spark and its users have for it, without case, dots, dashes or `spark.streaming.`. */
const OTHER_NAMES: Readonly<Record<string, RegExp>> = {
  batchMs: /^(?:batch(?:duration|interval|size)?|duration|interval)$/,
  checkpointDir: /^checkpoint(?:directory|location|path)?$/,
  backpressure: /^backpressureenabled$/,
  maxRate: /^receivermaxrate$/,
  maxRatePerPartition: /^(?:kafkamaxrateperpartition|maxrate|maxoffsetspertrigger)$/,
  fromOffsets: /^(?:starting)?offsets$/,
  skipLostOffsets: /^failondataloss$/,
  timeoutMs: /^(?:timeout\w*|ttl\w*)$/,
  initial: /^initial\w+$/,
  inverse: /^inv(?:erse)?(?:reduce)?(?:f|fn|func|function)?$/,
  filter: /^(?:filterf\w*|pathglobfilter)$/,
  slideMs: /^slide\w*$/,
  latenessMs: /^(?:(?:allowed)?lateness|(?:with)?watermark\w*|delay\w*)$/,
  idleMs: /^(?:with)?idle\w*$/,
  deflate: /^(?:enabledecompression|compression(?:type)?)$/,
  charset: /^encoding$/,
  default: /^defaultrdd$/,
  graceful: /^stopgrace\w+$/,
};

const NO_PARTITIONS = 'leave it out, or call repartition(n) to shape output files';

/** For what has no option of another name in that place. */
const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/^(?:numpartitions|partitions|partitioner|numtasks|rememberpartitioner)$/, NO_PARTITIONS],
  [/^checkpoint/, 'give checkpointDir to the StreamingContext; state is then stored with every batch'],
  [/^(?:timeout|ttl)/, 'for keys that expire, use mapWithState with timeoutMs'],
  [/^(?:master|appname|conf|sparkconf|sparkcontext|stopsparkcontext)$/, 'leave it out, as there is no cluster'],
  [/^(?:maxrate|backpressure)/, 'give maxRate or backpressure to the StreamingContext'],
];

function remedyFor(key: string, known: readonly string[]): string {
  const plain = key.toLowerCase().replace(/^spark\.(?:streaming\.)?|[-_.]/g, '');
  const meant = known.find((name) => OTHER_NAMES[name]?.test(plain));
  if (meant) return `use ${meant}${meant.endsWith('Ms') ? ', in milliseconds' : ''}`;
  const guess = closest(key, known);
  if (guess) return `did you mean ${guess}?`;
  const listed = known.length > 0 ? `its options are ${known.join(', ')}` : 'it has no options';
  return REMEDIES.find(([pattern]) => pattern.test(plain))?.[1] ?? listed;
}

/** Values are never shown: they may be secrets. */
export function warnOfUnknown(
  log: Logger,
  place: string,
  args: readonly unknown[],
  [count, keys = {}]: Signature,
): void {
  const known = Object.keys(keys).filter((key) => keys[key]);
  for (const [i, given] of args.entries()) {
    if (i < count || given === undefined || given === null) continue;
    if (i > count || typeof given !== 'object' || Symbol.iterator in given) {
      const listed = known.length > 0 ? `options go in one object: { ${known.join(', ')} }` : 'leave it out';
      const remedy = typeof given === 'number' ? `${listed}. Spark's numPartitions is not needed` : listed;
      log.warn(`${place} ignores its argument ${i + 1}; ${remedy}`);
      continue;
    }
    for (const [key, value] of Object.entries(given)) {
      if (value === undefined || Object.hasOwn(keys, key)) continue;
      log.warn(`${place} ignores the option ${JSON.stringify(key)}; ${remedyFor(key, known)}`);
    }
  }
}

/** Makes each listed method of a class check its arguments. What one of them passes on to another is not checked again. */
export function checkOptionsOf<T extends object>(
  prototype: T,
  signatures: { readonly [Method in keyof T]?: Signature },
  logOf: (self: T) => Logger,
): void {
  let isInside = false;
  for (const [name, signature] of Object.entries(signatures) as [string, Signature][]) {
    const method = Reflect.get(prototype, name) as (this: T, ...args: unknown[]) => unknown;
    const checked = function (this: T, ...args: unknown[]): unknown {
      if (isInside) return method.apply(this, args);
      warnOfUnknown(logOf(this), name, args, signature);
      isInside = true;
      try {
        return method.apply(this, args);
      } finally {
        isInside = false;
      }
    };
    Object.defineProperty(prototype, name, { value: Object.defineProperty(checked, 'name', { value: name }) });
  }
}
