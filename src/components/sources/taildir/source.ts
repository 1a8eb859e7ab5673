import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { Charset, detectCharset } from '../../../base/text/charset.ts';
import { JavaRegex, REGEX_EXAMPLE } from '../../../config/dialect/regex.ts';
import { opt } from '../../../config/options.ts';
import { unlessMissing } from '../../../services/file-systems/local.ts';
import { lineLimit } from '../intake/lines.ts';
import { POLLING_IGNORED, pollingSource } from '../intake/polling.ts';
import { defineSource, type SourceContext } from '../source.ts';
import { type FileGroup, Tailer } from './tailer.ts';

const POLL_MS = 200;

/** Present in the store once the first start has set the files' positions. */
const SEEDED: [string, string] = ['seeded', '{}'];

const GROUP_PATH = opt.parsed({ doc: '', example: `a directory, a slash, and ${REGEX_EXAMPLE}` }, (text) => {
  const slash = text.lastIndexOf('/');
  const name = text.slice(slash + 1);
  if (name.startsWith('*')) throw new Error(`the name is a regular expression, not a glob: write .${name}`);
  return { directory: resolve(slash < 0 ? '.' : dirname(`${text.slice(0, slash)}/x`)), pattern: new JavaRegex(name) };
});

const FILE_GROUPS = opt.custom<FileGroup[]>(
  {
    doc: 'Names of groups. `filegroups.NAME` is a directory and a pattern for whole file names; `headers.NAME.KEY` is a fixed header.',
  },
  async (section, key) => {
    const names = section.names(key);
    if (names.length === 0)
      return section.error('missing-key', key, {
        cause: 'this key is required',
        remedy: 'set it to f1, and filegroups.f1 to a path',
      });
    const groups: FileGroup[] = [];
    for (const name of names) {
      const location = await GROUP_PATH.read(section, `${key}.${name}`);
      const headers = Object.fromEntries(
        (await opt.each('', opt.string({ doc: '' })).read(section, `headers.${name}.*`)) ?? [],
      );
      if (location) groups.push({ name, headers, ...location });
    }
    return groups;
  },
);

/** Flume's offsets by inode. The numbers are read as text, since an inode may not fit a double. */
async function readFlumePositions(path: string, { log }: SourceContext): Promise<Map<bigint, number>> {
  const bytes = (await unlessMissing(readFile(path))) ?? Buffer.alloc(0);
  const text = detectCharset(bytes, Charset.UTF_8).charset.decode(bytes);
  const positions = new Map<bigint, number>();
  for (const entry of text
    .replace(/"file"\s*:\s*"(?:[^"\\]|\\.)*"/g, '')
    .split('}')
    .slice(0, -1)) {
    const [inode, position] = [/"inode"\s*:\s*(-?\d+)/.exec(entry)?.[1], /"pos"\s*:\s*(\d+)/.exec(entry)?.[1]];
    if (inode && position) positions.set(BigInt.asUintN(64, BigInt(inode)), Number(position));
  }
  if (positions.size > 0)
    log.info(`taking over ${positions.size} positions from ${path}; from now on they are kept in the store`);
  else if (/[^\s[\]]/.test(text))
    log.warn(`${path} is not one of Flume's position files, so files are read from their start`);
  return positions;
}

export const taildirSource = defineSource({
  type: 'TAILDIR',
  aliases: ['org.apache.flume.source.taildir.TaildirSource'],
  summary: 'Follows files as they grow, through rename and copy-truncate rotation. Each line is read exactly once.',
  options: {
    filegroups: FILE_GROUPS,
    positionFile: opt.optional(
      opt.string({
        doc: "Flume's position file, by default `~/.flume/taildir_position.json`. It is read at the very first start, and never written.",
      }),
    ),
    skipToEnd: opt.boolean({
      doc: 'At the very first start, pass over what is in files that have no position.',
      default: false,
    }),
    batchSize: opt.int({ doc: 'Most events in a put.', min: 1, default: 10_000 }),
    idleTimeout: opt.int({
      doc: 'Milliseconds until a quiet file is closed, and a last line without an ending is taken.',
      default: 120_000,
    }),
    byteOffsetHeader: opt.boolean({ doc: 'Add the header `byteoffset`, where the line starts.', default: false }),
    fileHeader: opt.boolean({ doc: "Add a header with the file's absolute path.", default: false }),
    fileHeaderKey: opt.string({ doc: 'Its name.', default: 'file' }),
    maxLineLength: lineLimit(),
    inputCharset: opt.charset({
      doc: 'Converts files without a byte-order mark to UTF-8. By default their bytes pass as they are.',
      default: Charset.UTF_8,
    }),
  },
  ignored: ['writePosInterval', 'maxBatchCount', 'cachePatternMatching', ...POLLING_IGNORED],
  describe: ({ filegroups }) => filegroups.map(({ directory, pattern }) => join(directory, String(pattern))).join(' '),
  async create(options, context) {
    const { filegroups: groups, positionFile = join(homedir(), '.flume', 'taildir_position.json') } = options;
    const settings = { ...options, groups, fileHeaderKey: options.fileHeader ? options.fileHeaderKey : undefined };
    const stored = await context.positions.read();
    const directories = new Set(groups.map(({ directory }) => directory));
    const tailers = Array.from(directories, (directory) => new Tailer(directory, settings, stored, context));

    if (stored.size === 0) {
      const inherited = await readFlumePositions(positionFile, context);
      const startOf = (inode: bigint, size: number): number => {
        const position = inherited.get(inode) ?? (options.skipToEnd ? size : 0);
        return position <= size ? position : 0;
      };
      await context.positions.write([
        SEEDED,
        ...(await Promise.all(tailers.map((tailer) => tailer.seed(startOf)))).flat(),
      ]);
    }

    async function look(): Promise<number> {
      const results = [];
      // One directory's trouble must not keep the others from their turn.
      for (const tailer of tailers) results.push(...(await Promise.allSettled([tailer.look()])));
      for (const result of results)
        if (result.status === 'rejected' && !context.stopping.aborted) context.warn('list', result.reason.message);
      return results.some((result) => result.status === 'fulfilled' && result.value) ? 0 : POLL_MS;
    }
    return pollingSource(context, look, () => Promise.all(tailers.map((tailer) => tailer.close())));
  },
});
