import { Charset } from '../../../base/text/charset.ts';
import { componentOption } from '../../../config/by-type.ts';
import { regexOption } from '../../../config/dialect/regex.ts';
import { type OptionValues, opt } from '../../../config/options.ts';
import { lineLimit, MULTILINE_OPTIONS } from '../intake/lines.ts';
import { SPOOL_FORMATS } from './formats.ts';

export const SPOOL_OPTIONS = {
  spoolDir: opt.string({ doc: 'The directory to watch. If it is missing, the source waits for it.' }),
  fileSuffix: opt.string({ doc: 'Added to the name of a finished file.', default: '.COMPLETED' }),
  deletePolicy: opt.choice({
    doc: 'Whether a finished file is deleted instead.',
    of: ['never', 'immediate'],
    default: 'never',
  }),
  trackingPolicy: opt.choice({
    doc: '`tracker_dir` leaves a finished file alone, and makes a marker for it.',
    of: ['rename', 'tracker_dir'],
    default: 'rename',
  }),
  trackerDir: opt.string({
    doc: 'Where those markers go. A relative path starts at `spoolDir`.',
    default: '.flumespool',
  }),
  includePattern: regexOption({ doc: 'Names to read.', default: '^.*$' }),
  ignorePattern: regexOption({ doc: 'Names to pass over, of files and of directories.', default: '^$' }),
  recursiveDirectorySearch: opt.boolean({ doc: 'Read subdirectories too.', default: false }),
  consumeOrder: opt.choice({ doc: 'Which file goes first.', of: ['oldest', 'youngest', 'random'], default: 'oldest' }),
  fileHeader: opt.boolean({ doc: "Add a header with the file's absolute path.", default: false }),
  fileHeaderKey: opt.string({ doc: 'Its name.', default: 'file' }),
  basenameHeader: opt.boolean({ doc: "Add a header with the file's name.", default: false }),
  basenameHeaderKey: opt.string({ doc: 'Its name.', default: 'basename' }),
  batchSize: opt.int({
    doc: 'Events in a batch. Those that the channel has room for share a put.',
    min: 1,
    default: 10_000,
  }),
  pollDelay: opt.int({ doc: 'Milliseconds between looks at an idle directory.', default: 500 }),
  settleMs: opt.int({
    doc: 'A file is read only once it has not changed for this long, and no writer has it open.',
    default: 1000,
  }),
  inputCharset: opt.charset({ doc: 'Of files without a byte-order mark.', default: Charset.UTF_8 }),
  decodeErrorPolicy: opt.choice({
    doc: 'For bytes that do not fit the charset. With `FAIL` the whole file waits, unread, and the reason is logged.',
    of: ['FAIL', 'REPLACE', 'IGNORE'],
    default: 'FAIL',
  }),
  deserializer: componentOption(
    { doc: 'A deserializer, with its keys under `deserializer.`.', default: 'LINE' },
    SPOOL_FORMATS,
  ),
  ...MULTILINE_OPTIONS,
  bufferMaxLineLength: opt.optional({ ...lineLimit(), doc: 'The old name of `deserializer.maxLineLength`.' }),
};

export type SpoolOptions = OptionValues<typeof SPOOL_OPTIONS>;
