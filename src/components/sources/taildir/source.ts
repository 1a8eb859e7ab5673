import { homedir } from 'node:os';
import { join } from 'node:path';
import { Charset } from '../../../base/text/charset.ts';
import { withDeadline } from '../../../base/time/abort.ts';
import { Condition } from '../../../base/time/condition.ts';
import { opt } from '../../../config/options.ts';
import { Troubles } from '../intake/files/troubles.ts';
import { lineLimit, MULTILINE_OPTIONS, multilineOf } from '../intake/lines.ts';
import { POLLING_IGNORED, pollingSource } from '../intake/polling.ts';
import { defineSource } from '../source.ts';
import { Backlog } from './backlog.ts';
import { FILE_GROUPS } from './groups.ts';
import { OpenFiles, openFilesAllowed } from './open-files.ts';
import { Reader } from './reader.ts';
import { resume } from './resumption.ts';
import { Trails } from './trails.ts';
import { Watcher } from './watcher.ts';

const POLL_MS = 200;

/** The files are held by the time that the agent is ready, unless there are so many that other sources would have to wait. */
const FIRST_LOOK_MS = 2000;

export const taildirSource = defineSource({
  type: 'TAILDIR',
  aliases: ['org.apache.flume.source.taildir.TaildirSource'],
  summary: 'Follows files as they grow, through rotation and compression. [Each line is read once](files.md).',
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
    batchSize: opt.int({
      doc: 'Events in a batch. Those that the channel has room for share a put.',
      min: 1,
      default: 10_000,
    }),
    idleTimeout: opt.int({
      doc: 'Milliseconds until a last line without an ending is taken, and at most until a rotated file without a writer is closed.',
      default: 120_000,
    }),
    maxOpenFiles: opt.int({
      doc: "Most files held open, and at most an eighth of the process's limit. All are read either way.",
      min: 1,
      default: 1024,
    }),
    rotatedDirs: opt.list({
      doc: "Folders that logs are rotated into, such as logrotate's `olddir`. A relative one starts at the log's folder.",
      default: [],
    }),
    byteOffsetHeader: opt.boolean({ doc: 'Add the header `byteoffset`, where the line starts.', default: false }),
    fileHeader: opt.boolean({ doc: "Add a header with the file's absolute path.", default: false }),
    fileHeaderKey: opt.string({ doc: 'Its name.', default: 'file' }),
    maxLineLength: lineLimit(),
    ...MULTILINE_OPTIONS,
    inputCharset: opt.charset({
      doc: 'Converts files without a byte-order mark to UTF-8. By default their bytes pass as they are.',
      default: Charset.UTF_8,
    }),
  },
  ignored: ['writePosInterval', 'maxBatchCount', 'cachePatternMatching', ...POLLING_IGNORED],
  describe: ({ filegroups }) => filegroups.map(({ directory, pattern }) => join(directory, String(pattern))).join(' '),
  async create(options, context) {
    const { filegroups: groups, positionFile = join(homedir(), '.flume', 'taildir_position.json') } = options;
    const [files, backlog] = [new OpenFiles(openFilesAllowed(options.maxOpenFiles)), new Backlog()];
    const tailing = {
      groups,
      files,
      backlog,
      context,
      trails: new Trails(context.positions),
      troubles: new Troubles(context),
    };
    const multiline = multilineOf(options, context);
    const { stored, startOf } = await resume(tailing, { ...options, positionFile });
    const watcher = new Watcher(tailing, { ...options, multilineTimeoutMs: multiline?.timeoutMs }, stored);
    const fileHeaderKey = options.fileHeader ? options.fileHeaderKey : undefined;
    const reader = new Reader(tailing, { ...options, multiline, fileHeaderKey });

    let isFirstLook = true;
    const [looked, reading] = [new Condition(), reader.run()];
    async function look(): Promise<number> {
      await watcher.look(isFirstLook ? startOf : undefined);
      isFirstLook = false;
      looked.notify();
      return POLL_MS;
    }
    const watching = pollingSource(context, look, async () => {
      await reading;
      watcher.close();
      await files.closeAll();
    });
    await withDeadline(context.clock, FIRST_LOOK_MS, (late) => looked.until(() => !isFirstLook, late));
    return { ...watching, isIdle: () => reader.isIdle };
  },
});
