import { dirname, resolve } from 'node:path';
import { messageOf } from '../base/errors/error.ts';
import { Charset } from '../base/text/charset.ts';
import { suggest } from './problems.ts';
import type { Section } from './section.ts';
import { remedyForSlip } from './slips.ts';

/** One key of a component. The declaration gives its type, its validation and its line in the reference. */
export interface Option<T> {
  readonly doc: string;
  /** The default as the reference shows it; undefined if the key is required. */
  readonly shownDefault: string | undefined;
  /** Older names that still work. */
  readonly aliases: readonly string[];
  /** Reports to the section what is wrong; the result is then not used. */
  read(section: Section, key: string): T | undefined | Promise<T | undefined>;
}

export type Options = Readonly<Record<string, Option<unknown>>>;

export type OptionValues<O extends Options> = { readonly [K in keyof O]: O[K] extends Option<infer T> ? T : never };

export interface OptionSpec<T> {
  readonly doc: string;
  /** Without one the key is required. */
  readonly default?: T;
  readonly aliases?: readonly string[];
}

/** Thrown by a parser. The message says what the value should have been. */
class InvalidValue extends Error {
  readonly remedy: string;

  constructor(cause: string, remedy: string) {
    super(cause);
    this.remedy = remedy;
  }
}

/** The key under which an option is set: its own, or else one of its older names. */
function keyInUse(section: Section, key: string, aliases: readonly string[]): string | undefined {
  return [key, ...aliases].filter((name) => section.get(name) !== undefined)[0];
}

/** An option with a single value. `example` completes "set it to ...". */
function scalar<T>(
  spec: OptionSpec<T>,
  example: string,
  parse: (text: string, section: Section, key: string) => T,
): Option<T> {
  const { doc, aliases = [] } = spec;
  return {
    doc,
    aliases,
    shownDefault: spec.default === undefined ? undefined : show(spec.default),
    read(section, ownKey) {
      const key = keyInUse(section, ownKey, aliases);
      if (key === undefined) {
        const complaint = { cause: 'this key is required', remedy: `set it to ${example}` };
        return spec.default ?? section.error('missing-key', ownKey, complaint);
      }
      const text = section.get(key) ?? '';
      try {
        return parse(text, section, key);
      } catch (error) {
        const remedy = error instanceof InvalidValue ? error.remedy : `set it to ${example}`;
        return section.error('bad-value', key, { cause: messageOf(error), remedy: remedyForSlip(text) ?? remedy });
      }
    },
  };
}

function show(value: unknown): string {
  if (value instanceof Charset) return value.name;
  return value === Number.MAX_SAFE_INTEGER ? 'no limit' : [value].flat().join(' ');
}

function int(spec: OptionSpec<number> & { readonly min?: number; readonly max?: number }): Option<number> {
  const { min = 0, max = Number.POSITIVE_INFINITY } = spec;
  const wanted = `a whole number ${max === Number.POSITIVE_INFINITY ? `of at least ${min}` : `from ${min} to ${max}`}`;
  return scalar(spec, `${wanted}, in digits alone`, (text) => {
    const value = /^[+-]?\d+$/.test(text) ? Number(text) : Number.NaN;
    if (!(value >= min && value <= max)) throw new Error(`"${text}" is not ${wanted}`);
    // Java's Long.MAX_VALUE is a common way to say "no limit".
    return Math.min(value, Number.MAX_SAFE_INTEGER);
  });
}

function choice<const T extends string>(spec: OptionSpec<NoInfer<T>> & { readonly of: readonly T[] }): Option<T> {
  const wanted = `one of ${spec.of.join(', ')}`;
  return scalar(spec, wanted, (text) => {
    const value = spec.of.find((name) => name.toLowerCase() === text.toLowerCase());
    if (value === undefined)
      throw new InvalidValue(`"${text}" is not ${wanted}`, suggest(text, spec.of, 'use one of those'));
    return value;
  });
}

/** An option that reads what it likes from the section. */
function custom<T>(
  { doc, shownDefault }: { readonly doc: string; readonly shownDefault?: string },
  read: Option<T>['read'],
): Option<T> {
  return { doc, shownDefault, aliases: [], read };
}

/** The kinds of option. */
export const opt = {
  int,
  choice,
  /** @internal */
  custom,

  /** A value that `parse` makes of the text. It throws to refuse it. */
  parsed: <T>(spec: OptionSpec<T> & { readonly example: string }, parse: (text: string) => T): Option<T> =>
    scalar(spec, spec.example, (text) => parse(text)),

  string: (spec: OptionSpec<string>): Option<string> => scalar(spec, 'a value', (text) => text),

  port: (spec: OptionSpec<number>): Option<number> => int({ ...spec, max: 65_535 }),

  host: (spec: OptionSpec<string>): Option<string> =>
    scalar(spec, 'a host name or an IP address, such as 127.0.0.1', (text) => {
      const host = text.replace(/^\[(.*)\]$/, '$1');
      if (/^[\p{L}\p{N}_.-]+$|^[\da-f.]*:[\da-f.]*:[\da-f:.]*(?:%\w+)?$/iu.test(host)) return host;
      throw new Error(`"${text}" is not a host name or an IP address`);
    }),

  /** As in Flume, anything but true is false; but here that gets a warning. */
  boolean: (spec: OptionSpec<boolean>): Option<boolean> =>
    scalar(spec, 'true or false', (text, section, key) => {
      if (!/^(?:true|false)$/i.test(text)) {
        const cause = `"${text}" is neither true nor false, and is read as false, as Flume reads it`;
        section.warn('bad-value', key, { cause, remedy: remedyForSlip(text) ?? 'set it to true or false' });
      }
      return text.toLowerCase() === 'true';
    }),

  charset: (spec: OptionSpec<Charset>): Option<Charset> => scalar(spec, 'a charset, such as UTF-8', Charset.named),

  /** Words, separated by white space unless a separator is given. */
  list: (spec: OptionSpec<readonly string[]> & { readonly separator?: string }): Option<readonly string[]> =>
    scalar(spec, 'a list', (text) =>
      text
        .split(spec.separator ?? /\s+/)
        .map((item) => item.trim())
        .filter(Boolean),
    ),

  /** A path that, if relative, starts at the configuration file. Flume's own paths start at the working directory. */
  besideConfig: (spec: OptionSpec<string>, check: (path: string) => void): Option<string> =>
    scalar(spec, 'a path', (text, section, key) => {
      const path = resolve(dirname(section.place(key).file), text);
      check(path);
      section.dependOn(key, path);
      return path;
    }),

  /** Every key under this one, each read as `value`. Declare it with a name that ends in `.*`. */
  each: <T>(doc: string, value: Option<T>): Option<ReadonlyMap<string, T>> =>
    custom({ doc, shownDefault: '' }, async (section, pattern) => {
      const values = new Map<string, T>();
      for (const key of section.keysLike(pattern))
        values.set(key.slice(pattern.length - 1), (await value.read(section, key)) as T);
      return values;
    }),

  /** Lets an option without a default be left out. */
  optional: <T>(option: Option<T>): Option<T | undefined> => ({
    ...option,
    shownDefault: '',
    read: (section, key) => (keyInUse(section, key, option.aliases) ? option.read(section, key) : undefined),
  }),
};

/** Reads each option. Gives undefined if the section has an error, in these options or elsewhere. */
export async function readOptions<O extends Options>(
  options: O,
  section: Section,
): Promise<OptionValues<O> | undefined> {
  const values: Record<string, unknown> = {};
  for (const [key, option] of Object.entries(options)) values[key] = await option.read(section, key);
  return section.hasErrors ? undefined : (values as OptionValues<O>);
}
