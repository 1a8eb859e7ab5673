/** Random histories of two logs on a real disk, followed by the real source. Only the channel and the store are arrays. */
import assert from 'node:assert';
import {
  appendFileSync,
  closeSync,
  copyFileSync,
  futimesSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as turn } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { Charset } from '../../../../src/base/text/charset.ts';
import { Condition } from '../../../../src/base/time/condition.ts';
import { ManualClock } from '../../../../src/base/time/manual-clock.ts';
import { newSourceCounters } from '../../../../src/components/sources/source.ts';
import { taildirSource } from '../../../../src/components/sources/taildir/source.ts';
import { JavaRegex } from '../../../../src/config/dialect/regex.ts';

const LOGS = ['a.log', 'b.log'];
const onLog = (...kinds) =>
  fc.record({ kind: fc.constantFrom(...kinds), log: fc.constantFrom(...LOGS), count: fc.integer({ min: 1, max: 40 }) });

export const anyHistory = fc.record({
  matchesRotations: fc.boolean(),
  hasBanner: fc.boolean(),
  isDated: fc.boolean(),
  hasOlddir: fc.boolean(),
  maxOpenFiles: fc.constantFrom(1, 100),
  steps: fc.array(
    fc.oneof(
      { weight: 8, arbitrary: onLog('append') },
      { weight: 6, arbitrary: onLog('look', 'look', 'look', 'idle') },
      { weight: 5, arbitrary: onLog('rename', 'copytruncate', 'slowCopytruncate', 'compress', 'replace') },
      { weight: 1, arbitrary: onLog('remove', 'truncate', 'expire') },
      { weight: 3, arbitrary: onLog('fill', 'drain', 'kill', 'start') },
    ),
    { minLength: 10, maxLength: 50 },
  ),
});

/** A kill is a stop after which nothing more is stored. */
class Gateway {
  lines = [];
  reports = [];
  room = Number.POSITIVE_INFINITY;
  #stored = new Map();
  #roomChanged = new Condition();
  #options;
  #running;

  constructor(options) {
    this.#options = options;
  }

  get isRunning() {
    return this.#running !== undefined;
  }

  async start() {
    if (this.#running) return;
    const [clock, stopping] = [new ManualClock(), new AbortController()];
    const running = { clock, stopping, isBlocked: false };
    const write = async (updates) => {
      stopping.signal.throwIfAborted();
      for (const [key, value] of updates) value === undefined ? this.#stored.delete(key) : this.#stored.set(key, value);
    };
    const feedAhead = async (batch, { earlier, batchSize, positionsAfter, onStored }) => {
      await earlier;
      for (let start = 0, end = 0; start < batch.count; start = end) {
        end = Math.min(batch.count, start + batchSize);
        running.isBlocked = true;
        await this.#roomChanged.until(() => this.room >= end - start, stopping.signal);
        running.isBlocked = false;
        await write(positionsAfter(end));
        this.room -= end - start;
        for (const { body } of batch.slice(start, end)) this.lines.push(body.toString());
        onStored(end);
      }
    };
    const report = (message) => void this.reports.push(message);
    const context = {
      clock,
      feedAhead,
      stopping: stopping.signal,
      counters: newSourceCounters(),
      positions: { write },
      log: { warn: report, info: report },
      inherit: async () => new Map(this.#stored),
      warn: (_kind, message) => assert.fail(message),
      reportLoss() {},
      reportUnread: (message) => assert.equal(message, undefined),
    };
    this.#running = Object.assign(running, { source: await taildirSource.create(this.#options, context) });
    await this.#still();
  }

  async kill() {
    this.#running?.stopping.abort();
    await this.#running?.source.stop(new AbortController().signal);
    this.#running = undefined;
  }

  async look(afterMs = 200) {
    this.#running?.clock.advance(afterMs);
    await this.#still();
  }

  async setRoom(room) {
    this.room = room;
    this.#roomChanged.notify();
    await turn();
    await this.#still();
  }

  async #still() {
    const running = this.#running;
    while (running && !(running.clock.pending.length === 1 && (running.isBlocked || running.source.isIdle())))
      await turn();
  }
}

/** One log, its writer and its rotations. Times are set by hand, so that a history does not depend on how fast it runs. */
class Log {
  lines = [];
  #generation;
  #rotated = [];
  #count = 0;

  constructor(world, name) {
    Object.assign(this, { world, name, path: join(world.logs, name) });
    this.#begin();
  }

  append(count) {
    const [generation, banner] = [
      this.#generation,
      this.world.hasBanner && this.#generation.size === 0 ? `${'#'.repeat(1300)}\n` : '',
    ];
    let text = banner;
    for (let i = 0; i < count; i++) {
      const line = `${this.name} ${this.lines.length} ${'.'.repeat(count * 3)}`;
      this.lines.push({ line, generation, offset: generation.size + text.length });
      text += `${line}\n`;
    }
    generation.size += text.length;
    appendFileSync(this.path, text);
    this.world.touch(this.path);
  }

  onLook() {
    for (const generation of [this.#generation, ...this.#rotated]) generation.isSeen ||= generation.size > 0;
  }

  /** The writer goes on in the old file for a moment. */
  async rename(count) {
    const [generation, writer, to] = [this.#generation, openSync(this.path, 'a'), this.#makeRoom()];
    renameSync(this.path, to);
    this.#begin();
    if (count % 2 && generation.size > 0) {
      await this.world.look();
      const line = `${this.name} ${this.lines.length} late`;
      this.lines.push({ line, generation, offset: generation.size });
      generation.size += writeSync(writer, `${line}\n`);
      futimesSync(writer, this.world.tick(), this.world.time);
    }
    closeSync(writer);
  }

  copytruncate() {
    this.#copyTo(this.#makeRoom());
    this.#begin();
  }

  /** The copy is seen half made, and whole. Lines that are written before the truncation are in neither file after it. */
  async slowCopytruncate(count) {
    const [generation, to] = [this.#generation, this.#makeRoom()];
    await this.world.look();
    writeFileSync(to, readFileSync(this.path).subarray(0, generation.size >> 1));
    this.world.touch(to);
    await this.world.look();
    this.#copyTo(to);
    await this.world.look(5000);
    if (count % 2 && this.world.gateway.isRunning && generation.size >= 1024) {
      generation.mayLose = true;
      this.append(count);
      await this.world.look();
    }
    this.#begin();
  }

  async compress(count) {
    for (const generation of this.#rotated.filter(({ path }) => path && !path.endsWith('.gz'))) {
      const [packed, { mtimeMs }] = [gzipSync(readFileSync(generation.path)), statSync(generation.path)];
      const to = `${generation.path}.gz`;
      writeFileSync(to, packed);
      utimesSync(to, mtimeMs / 1000, mtimeMs / 1000);
      if (count % 2) await this.world.look();
      rmSync(generation.path);
      generation.path = to;
    }
  }

  replace(count) {
    const draft = join(this.world.logs, 'draft');
    this.#copyTo(draft);
    renameSync(draft, this.path);
    this.#generation.isSeen = false;
    this.append(count);
  }

  // What comes and goes between two looks leaves no trace, so only what has been seen is destroyed.
  remove() {
    if (!this.#generation.isSeen) return;
    this.#generation.mayLose = true;
    rmSync(this.path);
    this.#begin();
  }

  truncate() {
    if (!this.#generation.isSeen) return;
    this.#generation.mayLose = true;
    truncateSync(this.path);
    this.#begin();
  }

  expire() {
    const oldest = this.#rotated.find(({ path }) => path);
    if (!oldest?.isSeen) return;
    rmSync(oldest.path);
    Object.assign(oldest, { path: undefined, mayLose: true });
  }

  #copyTo(to) {
    copyFileSync(this.path, to);
    this.world.touch(to);
  }

  #begin() {
    this.#generation = { size: 0 };
    writeFileSync(this.path, '');
    this.world.touch(this.path);
  }

  #makeRoom() {
    const { isDated, rotatedDir } = this.world;
    const base = join(rotatedDir, this.name);
    for (const [i, generation] of this.#rotated.entries()) {
      if (isDated || !generation.path) continue;
      const to = `${base}.${this.#rotated.length - i + 1}${generation.path.endsWith('.gz') ? '.gz' : ''}`;
      renameSync(generation.path, to);
      generation.path = to;
    }
    this.#generation.path = isDated ? `${base}-${20_260_101 + this.#count++}` : `${base}.1`;
    this.#rotated.push(this.#generation);
    return this.#generation.path;
  }
}

function isNamedAsLost({ offset }, name, reports) {
  return reports.some((report) => {
    const [, from, to = Number.POSITIVE_INFINITY] =
      /lost bytes (\d+) to (\d+) of/.exec(report) ?? /after byte (\d+) of/.exec(report) ?? [];
    return (
      report.includes(name) && offset >= Number(from) && (offset < Number(to) || report.includes('Anything after'))
    );
  });
}

/** Throws unless each line arrived once and in its log's order, or was destroyed and is named as lost. */
export async function checkHistory({ steps, matchesRotations, maxOpenFiles, ...traits }) {
  const logs = realpathSync(mkdtempSync(join(tmpdir(), 'headgate-')));
  const rotatedDir = traits.hasOlddir ? join(logs, 'old') : logs;
  mkdirSync(rotatedDir, { recursive: true });
  const pattern = new JavaRegex(matchesRotations ? '[ab]\\.log.*' : '[ab]\\.log');
  const gateway = new Gateway({
    filegroups: [{ root: logs, segments: [], pattern, headers: {} }],
    positionFile: join(logs, 'none'),
    maxOpenFiles,
    rotatedDirs: [],
    batchSize: 10,
    idleTimeout: 120_000,
    maxLineLength: 10_000,
    inputCharset: Charset.UTF_8,
  });
  const world = {
    ...traits,
    logs,
    rotatedDir,
    gateway,
    time: 1_700_000_000,
    tick: () => ++world.time,
    touch: (path) => utimesSync(path, world.tick(), world.time),
    async look(afterMs = 200) {
      // A gzip file is opened at the second look.
      for (const ms of [afterMs, 200]) await gateway.look(ms);
      if (gateway.isRunning) for (const log of Object.values(all)) log.onLook();
    },
  };
  const all = Object.fromEntries(LOGS.map((name) => [name, new Log(world, name)]));
  const actions = {
    look: (count) => (count % 2 ? world.look() : gateway.look()),
    idle: () => world.look(200_000),
    fill: (count) => gateway.setRoom(count),
    drain: () => gateway.setRoom(Number.POSITIVE_INFINITY),
    kill: () => gateway.kill(),
    start: () => gateway.start(),
  };
  try {
    await gateway.start();
    for (const { kind, log, count } of steps) await (actions[kind] ? actions[kind](count) : all[log][kind](count));
    await gateway.start();
    await actions.drain();
    for (let i = 0; i < 2; i++) await world.look();
    for (const [name, { lines }] of Object.entries(all)) {
      const arrived = gateway.lines.filter((line) => line.startsWith(name));
      const got = new Set(arrived);
      const due = lines.filter(
        (each) => got.has(each.line) || !each.generation.mayLose || !isNamedAsLost(each, name, gateway.reports),
      );
      const numbers = (list) => list.map((line) => line.split(' ')[1]).join(' ');
      assert.equal(
        numbers(arrived),
        numbers(due.map(({ line }) => line)),
        `${name} gave ${numbers(arrived)}, of ${lines.length}\n${gateway.reports.join('\n')}\n${readdirSync(logs, { recursive: true })}`,
      );
    }
    assert.deepEqual(
      gateway.lines.filter((line) => !/^(?:[ab]\.log \d+ (?:\.+|late)|#{1300})$/.test(line)),
      [],
    );
  } finally {
    await gateway.kill();
    rmSync(logs, { recursive: true });
  }
}
