import { HeadgateError } from '../../../base/errors/error.ts';
import { type EscapeSettings, Template } from '../../../config/dialect/escapes.ts';
import type { Headers } from '../../../event/event.ts';

/** With room for a counter and the suffixes. */
const NAME_BYTES_MAX = 255;
const PATH_BYTES_MAX = 3000;
const KNOWN_PATHS_MAX = 1000;

/** An `hdfs.path` with its `hdfs.filePrefix`: a directory that is fixed, and the rest, which events decide. */
export class PathTemplate {
  readonly base: string;
  readonly rest: Template;

  constructor(path: Template, filePrefix: Template) {
    const [, root = ''] = /^([a-z][\w+.-]*:\/\/[^/]*)/i.exec(path.text) ?? [];
    if (path.fixedStart.length < root.length) throw new Error('the host of a path cannot have escapes');
    const whole = `${path.text.replace(/(?<=[^/:])\/+$/, '')}/${filePrefix.text}`;
    const cut =
      `${path.fixedStart}${path.fixedStart === path.text ? '/' : ''}`.replace(/(?<=[^/:])\/+$/, '/').lastIndexOf('/') +
      1;
    this.base = whole.slice(0, cut) || '.';
    this.rest = new Template(whole.slice(cut));
  }

  /** Gives the path below `base`, up to the counter in the file's name. */
  compile(settings: EscapeSettings): (headers: Headers) => string {
    const expand = this.rest.compile(settings);
    const known = new Map<string, string>();
    return (headers) => {
      const expanded = expand(headers);
      let safe = known.get(expanded);
      if (safe === undefined) {
        safe = confined(expanded);
        if (known.size >= KNOWN_PATHS_MAX) known.clear();
        known.set(expanded, safe);
      }
      return safe;
    };
  }
}

/** A header may add directories, as in Flume, but can never leave the base or put a control character in a name. */
function confined(path: string): string {
  const percent = (text: string): string => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');
  const segments = path.replace(/[\p{Cc}\\]/gu, percent).split('/');
  if (
    Buffer.byteLength(path) > PATH_BYTES_MAX ||
    segments.some((segment) => Buffer.byteLength(segment) > NAME_BYTES_MAX)
  ) {
    throw new HeadgateError('UNDELIVERABLE', 'its headers make a name that is too long for a file');
  }
  const name = segments.pop() ?? '';
  const directories = segments.filter((segment) => segment !== '' && segment !== '.');
  return [...directories, name].map((segment) => (segment === '..' ? percent(segment) : segment)).join('/');
}
