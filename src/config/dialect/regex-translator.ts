import { HeadgateError } from '../../base/errors/error.ts';
import { literal, otherCases, propertyClass, SHORTHANDS, UNICODE_SHORTHANDS } from './regex-classes.ts';

const PATTERN_LENGTH_MAX = 100_000;
const DEPTH_MAX = 100;

const LINE_ENDS = String.raw`\n\r\x85\u2028\u2029`;
const ANY = String.raw`[\u{0}-\u{10ffff}]`;
const NOT_IN_CRLF = String.raw`(?!(?<=\r)\n)`;
/** As in Java 17, letters and digits of any script. */
const WORD = String.raw`[\p{L}\p{Nd}_]`;
const CONTROLS: Readonly<Record<string, number>> = { t: 9, n: 10, r: 13, f: 12, a: 7, e: 27 };

export interface Translation {
  /** For `new RegExp(source, 'v')`. */
  readonly source: string;
  /** For each of Java's groups, from 0, its number in `source`. */
  readonly groups: readonly number[];
  readonly names: ReadonlyMap<string, number>;
}

/**
 * Rewrites a java.util.regex pattern as one that matches the same text in JavaScript, or throws and names the construct.
 * Every group is emitted with a name, so that those added for atomic matching disturb no numbering.
 */
export class RegexTranslator {
  readonly #pattern: string;
  #position = 0;
  #flags = '';
  #depth = 0;
  #helpers = 0;
  #groupCount = 0;
  readonly #names = new Map<string, number>();
  /** The groups that are sure to have matched at this point. Only to those does a back reference mean the same. */
  #certain = new Set<number>();
  #isBehind = false;

  private constructor(pattern: string) {
    this.#pattern = pattern;
  }

  static translate(pattern: string): Translation {
    if (pattern.length > PATTERN_LENGTH_MAX) {
      throw new HeadgateError('INVALID_ARGUMENT', `the pattern is longer than ${PATTERN_LENGTH_MAX} characters`);
    }
    const quoted = (text: string): string =>
      text.replace(/\W/gu, (char) => `\\x{${char.codePointAt(0)?.toString(16)}}`);
    const translator = new RegexTranslator(
      pattern.replace(/\\Q(.*?)(?:\\E|$)|\\./gs, (all, text?: string) => (text === undefined ? all : quoted(text))),
    );
    const named = translator.#alternation();
    if (translator.#position < translator.#pattern.length) throw translator.#invalid('a ) closes no group');

    // Numbered groups are much faster to read than named ones.
    const order = Array.from(named.matchAll(/\(\?<(\w+)>/g), ([, name]) => name);
    const source = named
      .replace(/\(\?<\w+>/g, '(')
      .replace(/\\k<(\w+)>/g, (_, name) => `(?:\\${order.indexOf(name) + 1})`);
    const groups = Array.from({ length: translator.#groupCount + 1 }, (_, group) => order.indexOf(`g${group}`) + 1);
    return { source, groups, names: translator.#names };
  }

  #alternation(): string {
    const before = this.#certain;
    const branches: string[] = [];
    do {
      this.#certain = new Set(before);
      let branch = '';
      while (!['|', ')', undefined].includes(this.#peek())) branch += this.#repetition();
      branches.push(branch);
    } while (this.#take(/\|/y));
    if (branches.length > 1) this.#certain = before;
    return branches.join('|');
  }

  #repetition(): string {
    const before = this.#peek() === '(' ? new Set(this.#certain) : this.#certain;
    const atom = this.#atom();
    if (atom === undefined) return '';
    const next = this.#peek();
    const [, bounds, mode] = this.#take(/([?*+]|\{\d{1,9}(?:,\d{0,9})?\})([?+]?)/y) ?? [];
    if (bounds === undefined) {
      if (next === '{') throw this.#invalid('a { starts no repetition; write \\{ for the character');
      return atom;
    }
    if (/^(?:[?*]|\{0+[,}])/.test(bounds)) this.#certain = before;
    const repeated = `(?:${atom})${bounds}`;
    return mode === '+' ? this.#atomic(repeated) : repeated + mode;
  }

  /** Gives undefined for `(?i)` and its like, which match nothing. */
  #atom(): string | undefined {
    const char = this.#next();
    const lineEnds = this.#has('d') ? '\\n' : LINE_ENDS;
    switch (char) {
      case '(':
        return this.#nested(() => this.#group());
      case '[':
        return this.#nested(() => this.#class());
      case '.':
        return this.#has('s') ? ANY : `[^${lineEnds}]`;
      case '^':
        return this.#has('m') ? `(?:^|(?<=[${lineEnds}])${NOT_IN_CRLF})(?!$)` : '^';
      case '$':
        return this.#has('m') ? `(?=[${lineEnds}]|$)${this.#has('d') ? '' : NOT_IN_CRLF}` : this.#beforeLastLineEnd();
      case '\\':
        return this.#escapeOutsideClass();
      case '*':
      case '+':
      case '?':
      case '{':
        throw this.#invalid(`a ${char} has nothing to repeat; write \\${char} for the character`);
      default:
        return this.#character(char.codePointAt(0) as number);
    }
  }

  #group(): string | undefined {
    const [flags, wasBehind, before] = [this.#flags, this.#isBehind, new Set(this.#certain)];
    const [, on, off = '', ending] = this.#take(/\?([idmsuxU]*)(?:-([idmsuxU]*))?([:)])/y) ?? [];
    if (ending) this.#flags = [...new Set(flags + on)].filter((flag) => !off.includes(flag)).join('');
    if (ending === ')') return undefined;

    const [, kind, name] = ending ? [] : (this.#take(/\?(?:([=!>]|<[=!])|<([A-Za-z][A-Za-z0-9]*)>)/y) ?? []);
    if (!ending && !kind && !name && this.#peek() === '?') throw this.#invalid('this kind of group is not known');
    const number = ending || kind ? undefined : ++this.#groupCount;
    if (name && number) this.#names.set(name, number);
    if (kind?.startsWith('<')) this.#isBehind = true;
    const content = this.#alternation();
    if (!this.#take(/\)/y)) throw this.#invalid('a group is not closed');
    [this.#flags, this.#isBehind] = [flags, wasBehind];
    if (kind?.endsWith('!')) this.#certain = before;
    if (number === undefined) return kind === '>' ? this.#atomic(content) : `(?${kind ?? ':'}${content})`;
    this.#certain.add(number);
    return `(?<g${number}>${content})`;
  }

  /** A lookahead never gives back what it has matched. */
  #atomic(content: string): string {
    if (this.#isBehind) throw this.#unsupported('a possessive or atomic match inside a lookbehind');
    const name = `h${++this.#helpers}`;
    return `(?:(?=(?<${name}>${content}))\\k<${name}>)`;
  }

  #escapeOutsideClass(): string {
    const [reference] = this.#take(/[1-9]|k<\w+>/y) ?? [];
    if (reference) return this.#backReference(reference);
    const [letter] = this.#take(/[AzZbBRGXN]/y) ?? [];
    switch (letter) {
      case undefined:
        return this.#set() ?? this.#character(this.#escapedCharacter());
      case 'A':
        return '^';
      case 'z':
        return '$';
      case 'Z':
        return this.#beforeLastLineEnd();
      case 'b':
        return `(?:(?<=${WORD})(?!${WORD})|(?<!${WORD})(?=${WORD}))`;
      case 'B':
        return `(?:(?<=${WORD})(?=${WORD})|(?<!${WORD})(?!${WORD}))`;
      case 'R':
        return `(?:\\r\\n|[${SHORTHANDS.v}])`;
      default:
        throw this.#unsupported(`\\${letter}`);
    }
  }

  #backReference(reference: string): string {
    let number = this.#names.get(reference.slice(2, -1)) ?? Number(reference);
    // Further digits belong to it only while there are that many groups.
    while (/^\d$/.test(reference) && /^\d$/.test(this.#pattern[this.#position] ?? '')) {
      const longer = 10 * number + Number(this.#pattern[this.#position]);
      if (longer > this.#groupCount) break;
      number = longer;
      this.#position++;
    }
    if (this.#has('i')) throw this.#unsupported('a back reference under (?i)');
    if (!this.#certain.has(number))
      throw this.#unsupported(`\\${reference}, a back reference to a group that may not have matched,`);
    return `\\k<g${number}>`;
  }

  #class(): string {
    const isNegated = this.#take(/\^/y) !== undefined;
    const operands: string[] = [];
    let members = '';
    for (let isFirst = true; isFirst || this.#peek() !== ']'; isFirst = false) {
      if (this.#peek() === undefined) throw this.#invalid('a [ is not closed');
      if (this.#take(/&&/y)) {
        operands.push(members);
        members = '';
      } else {
        members += this.#take(/\[/y) ? this.#nested(() => this.#class()) : this.#member();
      }
    }
    this.#position++;
    const sides = [...operands, members].filter(Boolean);
    return `[${isNegated ? '^' : ''}${sides.length > 1 ? sides.map((side) => `[${side}]`).join('&&') : sides.join('')}]`;
  }

  #member(): string {
    const isEscape = this.#take(/\\/y) !== undefined;
    const set = isEscape ? this.#set() : undefined;
    if (set) return set;
    const first = isEscape ? this.#escapedCharacter() : (this.#next().codePointAt(0) as number);
    let last = first;
    if (this.#take(/-(?![[\]])/y))
      last = this.#take(/\\/y) ? this.#escapedCharacter() : (this.#next().codePointAt(0) as number);
    if (last < first) throw this.#invalid('a range runs backwards');
    return (last > first ? `${literal(first)}-${literal(last)}` : literal(first)) + this.#otherCases(first, last);
  }

  /** After a backslash: `\d`, `\p{L}` and their like. */
  #set(): string | undefined {
    const [, letter, long, short] = this.#take(/([dwshvDWSHV]|[pP](?=\{|\w))(?:(?<=[pP])(?:\{([^}]*)\}|(\w)))?/y) ?? [];
    if (letter === undefined) return undefined;
    const name = long ?? short ?? '';
    const members = /p/i.test(letter)
      ? propertyClass(name, this.#has('i'), this.#has('U'))
      : (this.#has('U') ? UNICODE_SHORTHANDS : SHORTHANDS)[letter.toLowerCase()];
    if (members === undefined) throw this.#unsupported(`\\${letter}{${name}}`);
    return `[${letter === letter.toUpperCase() ? '^' : ''}${members}]`;
  }

  /** After a backslash: anything that stands for one character. */
  #escapedCharacter(): number {
    const pair = this.#take(/u(d[89ab][\da-f]{2})\\u(d[c-f][\da-f]{2})/iy);
    if (pair)
      return String.fromCharCode(...pair.slice(1).map((hex) => Number.parseInt(hex, 16))).codePointAt(0) as number;
    const [, ...hex] =
      this.#take(/x([\da-fA-F]{2})|x\{((?:10|0?[\da-fA-F])?[\da-fA-F]{1,4})\}|u([\da-fA-F]{4})/y) ?? [];
    if (hex.length > 0) return Number.parseInt(hex.join(''), 16);
    const [, octal, control] = this.#take(/0([0-3][0-7]{2}|[0-7]{1,2})|c([\x20-\x7e])/y) ?? [];
    if (octal) return Number.parseInt(octal, 8);
    if (control) return control.charCodeAt(0) ^ 64;
    const char = this.#next(false);
    if (Object.hasOwn(CONTROLS, char)) return CONTROLS[char] as number;
    if (/^[A-Za-z\d]$/.test(char)) throw this.#invalid(`\\${char} is not an escape here`);
    return char.codePointAt(0) as number;
  }

  #character(codePoint: number): string {
    const others = this.#otherCases(codePoint, codePoint);
    return others ? `[${literal(codePoint)}${others}]` : literal(codePoint);
  }

  #otherCases(first: number, last: number): string {
    return this.#has('i') ? otherCases(first, last, this.#has('u') || this.#has('U')) : '';
  }

  #beforeLastLineEnd(): string {
    return this.#has('d') ? '(?=\\n?$)' : `(?=(?:\\r\\n|[${LINE_ENDS}])?$)${NOT_IN_CRLF}`;
  }

  #nested<T>(parse: () => T): T {
    if (++this.#depth > DEPTH_MAX) throw this.#invalid(`it nests more than ${DEPTH_MAX} deep`);
    const result = parse();
    this.#depth--;
    return result;
  }

  #has(flag: string): boolean {
    return this.#flags.includes(flag);
  }

  /** Under `(?x)`, white space and comments mean nothing. */
  #peek(): string | undefined {
    while (this.#has('x') && this.#take(/[ \t-\r]+|#[^\n\r]*/y));
    const codePoint = this.#pattern.codePointAt(this.#position);
    return codePoint === undefined ? undefined : String.fromCodePoint(codePoint);
  }

  #next(skipsBlanks = true): string {
    if (skipsBlanks) this.#peek();
    const [char] = this.#take(/./suy) ?? [];
    if (char === undefined) throw this.#invalid('it ends too early');
    return char;
  }

  #take(token: RegExp): RegExpExecArray | undefined {
    token.lastIndex = this.#position;
    const match = token.exec(this.#pattern) ?? undefined;
    if (match) this.#position = token.lastIndex;
    return match;
  }

  #invalid(cause: string): HeadgateError {
    return new HeadgateError('INVALID_ARGUMENT', `the pattern is not valid near character ${this.#position}: ${cause}`);
  }

  #unsupported(construct: string): HeadgateError {
    return new HeadgateError('INVALID_ARGUMENT', `${construct} cannot be made to behave as it does in Java`);
  }
}
