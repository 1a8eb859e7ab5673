/** Java's character classes, as the insides of JavaScript ones under the flag `v`. */

const PUNCT = String.raw`\x21-\x2f\x3a-\x40\x5b-\x60\x7b-\x7e`;
const SPACE = String.raw`\x09-\x0d\x20`;

/** `\d`, `\w` and the rest. The capital letter is the complement. */
export const SHORTHANDS: Readonly<Record<string, string>> = {
  d: '0-9',
  w: 'A-Za-z0-9_',
  s: SPACE,
  h: String.raw`\x20\x09\xa0\u1680\u180e\u2000-\u200a\u202f\u205f\u3000`,
  v: String.raw`\x0a-\x0d\x85\u2028\u2029`,
};

/** What `(?U)` makes of them. */
export const UNICODE_SHORTHANDS: Readonly<Record<string, string>> = {
  ...SHORTHANDS,
  d: String.raw`\p{Nd}`,
  w: String.raw`\p{Alphabetic}\p{M}\p{Nd}\p{Pc}\p{Join_Control}`,
  s: String.raw`\p{White_Space}`,
};

/** These names mean ASCII only. */
const POSIX: Readonly<Record<string, string>> = {
  Lower: 'a-z',
  Upper: 'A-Z',
  ASCII: String.raw`\x00-\x7f`,
  Alpha: 'A-Za-z',
  Digit: '0-9',
  Alnum: 'A-Za-z0-9',
  Punct: PUNCT,
  Graph: String.raw`\x21-\x7e`,
  Print: String.raw`\x20-\x7e`,
  Blank: String.raw`\x20\x09`,
  Cntrl: String.raw`\x00-\x1f\x7f`,
  XDigit: '0-9a-fA-F',
  Space: SPACE,
};

const OTHERS: Readonly<Record<string, string>> = {
  javaLowerCase: String.raw`\p{Lowercase}`,
  javaUpperCase: String.raw`\p{Uppercase}`,
  javaLetter: String.raw`\p{L}`,
  javaDigit: String.raw`\p{Nd}`,
  javaLetterOrDigit: String.raw`\p{L}\p{Nd}`,
  IsDigit: String.raw`\p{Nd}`,
  IsWhiteSpace: String.raw`\p{White_Space}`,
  InBasicLatin: String.raw`\x00-\x7f`,
  InCJKUnifiedIdeographs: String.raw`\u4e00-\u9fff`,
};

function isKnown(property: string): boolean {
  try {
    return new RegExp(`\\p{${property}}`, 'v').unicodeSets;
  } catch {
    return false;
  }
}

/** The class of `\p{name}`, or undefined if we have none that means the same. */
export function propertyClass(name: string, ignoresCase: boolean, isUnicode: boolean): string | undefined {
  if (Object.hasOwn(POSIX, name)) {
    if (isUnicode) return undefined;
    return ignoresCase && (name === 'Lower' || name === 'Upper') ? POSIX.Alpha : POSIX[name];
  }
  if (Object.hasOwn(OTHERS, name)) return OTHERS[name];
  const [, prefix, rest = ''] = /^(Is|sc=|script=|gc=|general_category=)?(\w+)$/.exec(name) ?? [];
  if (ignoresCase && /^L[lut]$/.test(rest)) return String.raw`\p{LC}`;
  const script = `Script=${rest.charAt(0).toUpperCase()}${rest.slice(1).toLowerCase()}`;
  const candidates = prefix === undefined ? (rest.length <= 2 ? [rest] : []) : [rest, script];
  const known = candidates.find(isKnown);
  return known && `\\p{${known}}`;
}

export function literal(codePoint: number): string {
  const char = String.fromCodePoint(codePoint);
  return /^\w$/.test(char) ? char : `\\u{${codePoint.toString(16)}}`;
}

/** The other cases of the characters in a range. Java folds ASCII alone, unless it is told `(?u)`. */
export function otherCases(first: number, last: number, foldsUnicode: boolean): string {
  const LAST_CASED = foldsUnicode ? 0x1e943 : 0x7a;
  let others = '';
  for (let codePoint = first; codePoint <= Math.min(last, LAST_CASED); codePoint++) {
    const char = String.fromCodePoint(codePoint);
    for (const other of new Set([char.toLowerCase(), char.toUpperCase()])) {
      const otherPoint = other.codePointAt(0) as number;
      const isOneCharacter = String.fromCodePoint(otherPoint) === other;
      if (isOneCharacter && (otherPoint < first || otherPoint > last)) others += literal(otherPoint);
    }
  }
  return others;
}
