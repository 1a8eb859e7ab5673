/**
 * Where each card of the graph goes. The result depends on names and wiring alone, never on the order in which the
 * agent lists its components, so a reload moves no card unless it changes the wiring.
 */

interface Named {
  readonly name: string;
}

interface Source extends Named {
  readonly channels: readonly string[];
}

interface Sink extends Named {
  readonly channel: string;
  readonly group: string;
}

/** One row of the graph. A sink has one channel, so the edges to sinks never cross. */
export interface Lane {
  readonly sources: readonly string[];
  readonly channel: string;
  readonly sinks: readonly string[];
}

/** How many orders are tried for channels that share sources. Each costs the square of their edges. */
const TRIES_MAX = 16;

const COLLATOR = new Intl.Collator('en', { numeric: true });

/** k2 comes before k10. The collator finds k1 and k01 equal, which would leave their order to chance. */
export const byName = (a: string, b: string): number => COLLATOR.compare(a, b) || Number(a > b) - Number(a < b);

/** Those with these names, in the order of the names. */
export const pick = <T extends Named>(all: readonly T[], names: readonly string[]): T[] =>
  names.flatMap((name) => all.filter((each) => each.name === name));

export function layOut(wiring: {
  readonly sources: readonly Source[];
  readonly channels: readonly Named[];
  readonly sinks: readonly Sink[];
}): Lane[] {
  const names = wiring.channels.map(({ name }) => name).sort(byName);
  const sources = wiring.sources
    .map(({ name, channels }) => ({ name, channels: names.filter((each) => channels.includes(each)) }))
    .sort((a, b) => byName(a.name, b.name));
  const order = new Set<string>();
  for (const name of names) if (!order.has(name)) for (const each of untangle(name, sources)) order.add(each);

  const placed = place([...order], sources);
  const sinks = wiring.sinks.toSorted((a, b) => byName(a.group, b.group) || byName(a.name, b.name));
  return Array.from(order, (channel, row) => ({
    sources: placed.filter(({ middle }) => Math.ceil(middle - 0.5) === row).map(({ name }) => name),
    channel,
    sinks: sinks.filter((sink) => sink.channel === channel).map(({ name }) => name),
  }));
}

/** The channel and all that share sources with it: by name, unless another order has fewer crossings. */
function untangle(channel: string, all: readonly Source[]): string[] {
  const reached = walk(channel, all);
  const alphabetical = reached.toSorted(byName);
  const sources = all.filter(({ channels }) => channels.some((each) => alphabetical.includes(each)));
  // A walk ends at the far end of a chain, which is the best place to begin another.
  const starts = [reached.at(-1) ?? channel, ...alphabetical].slice(0, TRIES_MAX);
  let best = { order: alphabetical, crossings: crossingsIn(alphabetical, sources) };
  for (const start of starts) {
    if (best.crossings === 0) break;
    const outward = walk(start, sources);
    for (const order of [outward, walk(outward.at(-1) ?? start, sources)]) {
      const crossings = crossingsIn(order, sources);
      if (crossings < best.crossings) best = { order, crossings };
    }
  }
  return best.order;
}

/** Breadth first, dead ends before channels that lead on (Cuthill and McKee's order). */
function walk(start: string, sources: readonly Source[]): string[] {
  const shared = sources.filter(({ channels }) => channels.length > 1);
  const feeding = (channel: string) => shared.filter(({ channels }) => channels.includes(channel));
  const leadsOn = (channel: string) => sources.filter(({ channels }) => channels.includes(channel)).length;
  const found = new Set([start]);
  for (const channel of found) {
    const fresh = feeding(channel).flatMap(({ channels }) => channels.filter((each) => !found.has(each)));
    for (const each of fresh.sort((a, b) => leadsOn(a) - leadsOn(b))) found.add(each);
  }
  return [...found];
}

/** Each source goes level with the middle of its channels. */
function place(order: readonly string[], sources: readonly Source[]) {
  return sources
    .map(({ name, channels }) => {
      const rows = channels.map((channel) => order.indexOf(channel));
      return { name, rows, middle: rows.reduce((sum, row) => sum + row, 0) / Math.max(1, rows.length) };
    })
    .sort((a, b) => a.middle - b.middle);
}

function crossingsIn(order: readonly string[], sources: readonly Source[]): number {
  const above: number[] = [];
  let crossings = 0;
  for (const { rows } of place(order, sources)) {
    for (const row of rows) for (const other of above) if (other > row) crossings++;
    above.push(...rows);
  }
  return crossings;
}
