/** Entries that Java reads without complaint, but not as their author is likely to have meant them. */
import { mayHoldSecret } from '../base/secrets.ts';
import type { Complaint } from './problems.ts';
import type { Property } from './properties.ts';

const SHOWN_LENGTH_MAX = 200;

/** By the end of their keys. In a pattern, a command or a header's value, quotes and # can well be meant. */
const PATTERN_KEY = /(?:regex|pattern|matching|search|replace(?:String)?|multiline\.start)$/i;
const FREE_TEXT_KEY = /\.(?:command|value)$|\.headers\./;
const PATH_KEY = /(?:dirs?|directory|path|file|store|module)$|\.filegroups\./i;

const INVISIBLE = /[\u00ad\u200b-\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]/;
const AFTER_AGENT_NAME = /^\.(?:sources|channels|sinks|sinkgroups)[\w.-]*\s*=/;

const COMMENT_REMEDY = 'move the comment to a line of its own: after a value, it is part of the value';
const QUOTES_REMEDY = 'remove the quotes: they are part of the value';
const SEPARATOR_REMEDY = 'put one plain = between the key and the value';

const isQuoted = (text: string): boolean => /^(?:"[^"]*"|'[^']*'|`[^`]*`|[“„‘「][^”’」]*[”“’」])$/.test(text);

/** For a value that its option has refused. */
export function remedyForSlip(text: string): string | undefined {
  if (/\s#/.test(text)) return COMMENT_REMEDY;
  return isQuoted(text) ? QUOTES_REMEDY : undefined;
}

interface Entry {
  readonly key: string;
  readonly value: string;
  /** The value with its backslashes, and with any blanks at its end. */
  readonly written: string;
}

function wrongSeparator({ key, value }: Entry): Complaint | undefined {
  const [wide] = /[＝：]/.exec(key + value.charAt(0)) ?? [];
  if (wide) return { cause: `a full-width ${wide} does not end a key`, remedy: SEPARATOR_REMEDY };
  const isDoubled = /^(?:=>?\s|>\s)/.test(value) || (value.startsWith('=') && PATH_KEY.test(key));
  return isDoubled ? { cause: 'only the first = or : ends the key', remedy: SEPARATOR_REMEDY } : undefined;
}

function brokenContinuation({ key, value, written }: Entry): Complaint | undefined {
  const unpaired = written.replaceAll('\\\\', '');
  // `\ ` alone is how a space is written.
  if (/\\[ \t]+$/.test(unpaired) && !/^(?:\\ )+$/.test(unpaired))
    return { cause: 'a blank follows the last \\, so the next line does not continue it', remedy: 'remove the blank' };
  const agent = key.slice(0, key.indexOf('.'));
  if (!value.split(agent).some((rest) => AFTER_AGENT_NAME.test(rest))) return undefined;
  return {
    cause: 'another setting has become part of the value',
    remedy: 'give each its own line, and end a line with \\ only to continue it',
  };
}

function lostBackslash({ key, written }: Entry): Complaint | undefined {
  const isPath = PATH_KEY.test(key) || /(?:^|[\s/"'])[A-Za-z]:\\(?!\\)/.test(written);
  // Elsewhere a tab is meant, and needless escapes are common and harmless: `\.` in a pattern still finds a dot.
  const isHarmless = isPath ? /[\\u:=#! ./-]/ : /[\\u:=#! ./,"'tnrf-]/;
  const lost = written.match(/\\./gs)?.find((pair) => !isHarmless.test(pair.charAt(1)));
  if (!lost) return undefined;
  return {
    cause: `the backslash of ${lost} is taken as an escape`,
    remedy: `double each backslash that stands for itself${isPath ? ', or write paths with /' : ''}`,
  };
}

function trailingComment({ key, written }: Entry): Complaint | undefined {
  const isFree = PATTERN_KEY.test(key) || FREE_TEXT_KEY.test(key);
  const unquoted = written.trimEnd().replace(/"[^"]*"|'[^']*'/g, '_');
  const comment = isFree ? /(?:^|\s)#\s|(?:\s\s|\t)#/ : /\s#|^#\s|\s\/\/(?:\s|\w+(?:\s|$))|\s;\s/;
  return comment.test(unquoted) ? { cause: 'a comment cannot follow a value', remedy: COMMENT_REMEDY } : undefined;
}

function quotes({ key, value }: Entry): Complaint | undefined {
  const isSlip = isQuoted(value) && (!PATTERN_KEY.test(key) || /^.\^|\$.$/.test(value));
  return isSlip ? { cause: 'quotes do not enclose a value', remedy: QUOTES_REMEDY } : undefined;
}

function invisibleCharacter({ written }: Entry): Complaint | undefined {
  const [char] = INVISIBLE.exec(written) ?? /^\u3000|\u3000$/.exec(written) ?? [];
  if (!char) return undefined;
  const code = char.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
  return {
    cause: `it has the invisible character U+${code}`,
    remedy: `type it anew, or write \\u${code} if it is meant`,
  };
}

const CHECKS = [wrongSeparator, brokenContinuation, lostBackslash, trailingComment, quotes, invisibleCharacter];

function reading(key: string, value: string): string {
  if (value === '') return 'this line sets nothing';
  if (mayHoldSecret(`${key} ${value}`)) return 'the value is not shown, as it may hold a secret';
  // Tabs are spelled out here; the terminal's own escaping does the rest.
  const shown = value.slice(0, SHOWN_LENGTH_MAX).replaceAll('\t', '<tab>');
  return `the value is read as [${shown}${value.length > SHOWN_LENGTH_MAX ? '...' : ''}]`;
}

/** The likeliest slip in an entry, with its value as it is read. Variables are not filled in, since they may be secret. */
export function slipIn(property: Property): (Complaint & { key: string }) | undefined {
  const [value, written] = [property.value.trim(), property.written ?? ''];
  // After a full-width separator, the rest of the key is really the value.
  const [key = ''] = property.key.split(/[＝：]/);
  for (const check of CHECKS) {
    const slip = check({ key: property.key, value, written });
    if (slip) return { key, cause: `${slip.cause}; ${reading(key, value)}`, remedy: slip.remedy };
  }
  return undefined;
}
