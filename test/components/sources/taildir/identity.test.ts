/** The rules of identity against a model that simply knows which content is whose. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { identify } from '../../../../src/components/sources/taildir/identity.ts';
import { markOf } from '../../../../src/components/sources/taildir/marks.ts';
import { TrailIndex } from '../../../../src/components/sources/taildir/trail-index.ts';

const markIn = (bytes, position) =>
  position > bytes.length ? undefined : markOf(position, bytes.subarray(0, 1024), bytes.subarray(0, position));

/** What became of a log's content between two looks: the name of the file that has it now, and how it got there. */
const FATES = {
  stays: { name: (log) => log, keepsInode: true },
  renamed: { name: (log) => `${log}.1`, keepsInode: true },
  renamedAtWill: { name: (log) => `x-${log}`, keepsInode: true },
  copied: { name: (log) => `${log}.1` },
  packed: { name: (log) => `${log}.1.gz` },
  replaced: { name: (log) => log },
  gone: {},
};

const anyLog = fc.record({
  fate: fc.constantFrom(...Object.keys(FATES)),
  seenLines: fc.integer({ min: 1, max: 400 }),
  moreLines: fc.integer({ min: 0, max: 50 }),
  // What takes the name, or the inode, that the content has left.
  successorLines: fc.integer({ min: 0, max: 500 }),
  hasStranger: fc.boolean(),
});

test('each trail goes on where its content is, each other log starts anew, and no stranger is read', () => {
  fc.assert(
    fc.property(fc.array(anyLog, { minLength: 1, maxLength: 5 }), fc.constantFrom(0, 1300), (logs, bannerBytes) => {
      const [index, files, expected] = [new TrailIndex(), [], {}];
      const content = (owner, lines) =>
        Buffer.from(
          '#'.repeat(lines && bannerBytes) + Array.from({ length: lines }, (_, i) => `${owner} says ${i}\n`).join(''),
        );
      const add = (name, key, born, bytes, verdict) => {
        const path = `/logs/${name}`;
        const [start, mark] = [bytes.subarray(0, 1024), markIn(bytes, bytes.length)];
        const [isPacked, isMatched] = [name.endsWith('.gz'), /^[a-e]\.log$/.test(name)];
        files.push({ key, path, realPath: path, born, modifiedAt: 20, bytes, start, mark, isPacked, isMatched });
        expected[name] = verdict;
      };
      for (const [i, { fate, seenLines, moreLines, successorLines, hasStranger }] of logs.entries()) {
        const [log, key] = [`${'abcde'[i]}.log`, `inode ${i}`];
        const [path, before] = [`/logs/${log}`, content(log, seenLines)];
        const [seen, read] = [markIn(before, before.length), markIn(before, before.length >> 1)];
        const times = { born: 1, since: 5, modifiedAt: 10, floor: 10 };
        index.add({ id: log, key, path, home: path, place: 'home', isLoose: true, seen, read, elders: [], ...times });
        const { name, keepsInode } = FATES[fate];
        if (name)
          add(
            name(log),
            keepsInode ? key : `copy ${i}`,
            keepsInode ? 1 : 15,
            content(log, seenLines + moreLines),
            `continues ${log}`,
          );
        const isInodeFree = !keepsInode;
        if (hasStranger)
          add(`private${i}.txt`, isInodeFree ? key : `other ${i}`, 15, content(`private${i}`, 500), 'foreign');
        if (name?.(log) !== log)
          add(log, isInodeFree && !hasStranger ? key : `new ${i}`, 1, content(`next ${log}`, successorLines), 'new');
      }

      const inquiry = identify(files, (file, reach) => index.near(file, reach));
      let step = inquiry.next();
      while (!step.done) step = inquiry.next(markIn(step.value.file.bytes, step.value.position));
      const verdicts = Array.from(step.value, ([{ path }, { kind, trail }]) => [
        path.slice(6),
        trail ? `${kind} ${trail.id}` : kind,
      ]);
      expect(Object.fromEntries(verdicts)).toEqual(expected);
    }),
    { numRuns: 200 },
  );
});
