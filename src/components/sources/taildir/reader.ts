import type { FileHandle } from 'node:fs/promises';
import { messageOf } from '../../../base/errors/error.ts';
import { type Charset, mayBecomeMark } from '../../../base/text/charset.ts';
import type { Multiline } from '../../../base/text/multiline.ts';
import { shownPath } from '../../../base/text/raw-paths.ts';
import { freeOwn } from '../../../base/threads/free.ts';
import type { Headers } from '../../../event/event.ts';
import { gzipContent, plainContent } from '../intake/files/content.ts';
import { HEAD_BYTES } from '../intake/files/fingerprint.ts';
import { Outbox, runOf } from '../intake/files/runs.ts';
import { findText, scanFile } from '../intake/files/scan.ts';
import { addLine, countSplits } from '../intake/lines.ts';
import type { Turn } from './backlog.ts';
import { groupOf } from './groups.ts';
import { agrees, type Mark, markAt, markOf, TAIL_BYTES } from './marks.ts';
import type { Tailing } from './tailing.ts';
import { READ, type Trail } from './trail.ts';

/** One busy file gets this much of a turn, so that it cannot starve the others. */
const TURN_BYTES = 16 * 1024 * 1024;

const BOXED_MAX = 1000;

export interface ReaderSettings {
  readonly batchSize: number;
  readonly maxLineLength: number;
  readonly byteOffsetHeader: boolean;
  readonly fileHeaderKey: string | undefined;
  readonly inputCharset: Charset;
  readonly multiline: Multiline | undefined;
}

type Outcome = 'done' | 'more' | 'doubt';

/** Feeds what the watcher has seen to the channels, with its position in the same commits. It may wait for any time. */
export class Reader {
  readonly #tailing: Tailing;
  readonly #settings: ReaderSettings;
  readonly #outbox: Outbox;
  /** The trails that may have events in the outbox, and so are further on than they say. */
  readonly #boxed = new Set<Trail>();

  constructor(tailing: Tailing, settings: ReaderSettings) {
    this.#tailing = tailing;
    this.#settings = settings;
    this.#outbox = new Outbox(settings.batchSize, tailing.context);
  }

  get isIdle(): boolean {
    return this.#tailing.backlog.isIdle && this.#outbox.isEmpty;
  }

  /** Resolves once the source is stopping. */
  async run(): Promise<void> {
    const { backlog, context } = this.#tailing;
    for (let turn = await backlog.next(context.stopping); turn; turn = await backlog.next(context.stopping)) {
      if (this.#boxed.has(turn.trail)) await this.#flush();
      backlog.end(turn, await this.#take(turn));
      if (backlog.isIdle || this.#outbox.isEmpty || this.#boxed.size > BOXED_MAX) await this.#flush();
    }
    await this.#flush();
  }

  async #take({ trail, end }: Turn): Promise<Outcome> {
    const { files, troubles } = this.#tailing;
    if (trail.place === 'ended' || !trail.hasUnread) return 'done';
    this.#boxed.add(trail);
    try {
      const outcome = trail.isLoose ? undefined : await files.use(trail, (handle) => this.#read(trail, end, handle));
      troubles.clear(trail.id);
      trail.isInDoubt = outcome === undefined;
      return outcome ?? 'doubt';
    } catch (error) {
      this.#failed(trail, error);
      for (const each of this.#boxed) each.ending = undefined;
      return 'done';
    }
  }

  async #flush(): Promise<void> {
    await this.#outbox.flush().catch((error) => {
      for (const trail of this.#boxed) this.#failed(trail, error);
    });
    this.#boxed.clear();
  }

  /** The watcher hands the trail over again at its next look. */
  #failed(trail: Trail, error: unknown): void {
    const { troubles, context } = this.#tailing;
    trail.ending = undefined;
    if (!context.stopping.aborted)
      troubles.set(trail.id, `cannot read ${trail.path}, and will try again: ${messageOf(error)}`);
  }

  /** Gives undefined if the file no longer holds what was seen. */
  async #read(trail: Trail, roundEnd: number, handle: FileHandle): Promise<Outcome | undefined> {
    const { context } = this.#tailing;
    const { maxLineLength: lengthMax, byteOffsetHeader, inputCharset, multiline } = this.#settings;
    const { seen, isPacked, modifiedAt } = trail;
    const end = Math.min(roundEnd, seen.position);
    const ending = end === seen.position ? (trail.ending ?? 'open') : 'open';
    const content = isPacked ? gzipContent(handle) : plainContent(handle);
    // Asked after each read, so that a truncation cannot slip in between.
    const isIntact = async (): Promise<boolean> => isPacked || agrees(await markAt(content, seen.position), seen);

    const start = await content.read(0, Math.min(HEAD_BYTES, seen.position));
    if (ending !== 'complete' && mayBecomeMark(start)) return 'done';
    // Until there is a line, too little may have been seen to tell its charset.
    if (!trail.text || trail.read.position === 0) {
      const text = await findText(content, seen.position, inputCharset);
      if (!(await isIntact())) return undefined;
      trail.text = text;
    }
    const { charset } = trail.text;
    trail.taken = trail.next;
    const headers = this.#headersOf(trail);
    const rules = { charset, lengthMax, loneCrEndsLine: true, multiline };
    // Each turn unpacks a gzip file from its start, so its turns double.
    const turnEnd = trail.next + Math.max(TURN_BYTES, isPacked ? trail.next : 0);

    const pieces = scanFile(content, { start: trail.next, end, rules, ending, lookBehind: TAIL_BYTES });
    let reading = pieces.next();
    for (let { value: piece } = await reading; piece; { value: piece } = await reading) {
      const { offset, withLookBehind } = piece;
      if (!(await isIntact())) return undefined;
      const run = runOf(piece, (builder, at) =>
        addLine(
          builder,
          at,
          charset,
          byteOffsetHeader ? { ...headers, byteoffset: String(offset + at.start) } : headers,
        ),
      );
      const base = Math.max(0, offset - TAIL_BYTES);
      const markAfter = (position: number): Mark =>
        markOf(position, start, withLookBehind.subarray(0, position - base));
      trail.taken = run.ends.at(-1) ?? trail.taken;
      countSplits(context, run.cuts, shownPath(trail.path));
      const bookmark = {
        entryFor: (position: number): [string, string] => [
          READ + trail.id,
          JSON.stringify({ ...markAfter(position), modifiedAt }),
        ],
        onStored(position: number): void {
          trail.read = markAfter(position);
        },
        onDone: isPacked ? undefined : () => freeOwn(withLookBehind),
      };
      const isOver = trail.taken >= turnEnd;
      // The disk reads on while the interceptors run. If the outbox fails, what became of that no longer matters.
      if (!isOver) reading = pieces.next();
      reading.catch(() => undefined);
      await this.#outbox.add(run, bookmark);
      if (isOver) return 'more';
    }
    return 'done';
  }

  #headersOf({ origin }: Trail): Headers {
    const { fileHeaderKey } = this.#settings;
    return {
      ...groupOf(this.#tailing.groups, origin)?.headers,
      ...(fileHeaderKey && { [fileHeaderKey]: shownPath(origin) }),
    };
  }
}
