/**
 * JSON as Flume's parser, Gson, reads it. Beyond the standard it takes single quotes, bare names and values, raw control
 * characters in strings, comments, `;` for `,`, and `=` or `=>` for `:`. It refuses an escape that it does not know.
 * JSON5 differs on both sides: it refuses a raw line feed, and drops the backslash of `C:\data`.
 */
import { HeadgateError } from '../errors/error.ts';

const DEPTH_MAX = 255;
/** A caller makes an object of each, at some thirty times the size of the smallest. */
const VALUES_MAX = 2_000_000;

const BARE = /[^/\\;#={}[\]:, \t\f\r\n]*/y;
const REST_OF_LINE = /[^\r\n]*/y;
const IN_DOUBLE_QUOTES = /[^"\\]*/y;
const IN_SINGLE_QUOTES = /[^'\\]*/y;
const HEX_DIGITS = /[\da-fA-F]{0,4}/y;
/** Some servers put this first, so that a browser cannot run their answer. */
const GUARD = ")]}'\n";

const ESCAPED: Readonly<Record<string, string>> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };
const SELF_ESCAPED = '"\'\\/\n';

export type JsonKind = 'array' | 'object' | 'scalar';

/** Hands out values as they come, so a number keeps its digits and a repeated name is seen. Throws MALFORMED. */
export class LenientJsonReader {
  readonly #text: string;
  #position = 0;
  #depth = 0;
  #values = 0;

  constructor(text: string) {
    this.#text = text;
    this.#peek();
    if (text.startsWith(GUARD, this.#position)) this.#position += GUARD.length;
  }

  /** Of the next value, which the method of that name reads. */
  get kind(): JsonKind {
    const char = this.#peek();
    return char === '[' ? 'array' : char === '{' ? 'object' : 'scalar';
  }

  /** `readItem` must read one value. */
  array(readItem: () => void): void {
    this.#sequence(']', readItem);
  }

  /** `readValue` must read one value. */
  object(readValue: (name: string) => void): void {
    this.#sequence('}', () => {
      const name = this.#quoted() ?? (this.#take(BARE) || this.#expected('a name'));
      const separator = this.#peek();
      if (separator !== ':' && separator !== '=') this.#expected('a colon');
      this.#position += this.#text.startsWith('=>', this.#position) ? 2 : 1;
      readValue(name);
    });
  }

  /** A string, a number or a boolean as text; undefined for null, which an array may also have as a gap. */
  scalar({ mayBeGap = false } = {}): string | undefined {
    const quoted = this.#quoted();
    if (quoted !== undefined) return quoted;
    const bare = this.#take(BARE);
    if (bare === '') return mayBeGap && /[,;\]]/.test(this.#peek()) ? undefined : this.#expected('a value');
    if (/^null$/i.test(bare)) return undefined;
    return /^(?:true|false)$/i.test(bare) ? bare.toLowerCase() : bare;
  }

  skip(mayBeGap = false): void {
    const { kind } = this;
    if (kind === 'array') this.array(() => this.skip(true));
    else if (kind === 'object') this.object(() => this.skip());
    else this.scalar({ mayBeGap });
  }

  expectEnd(): void {
    this.#take(/[ \t\r\n]*/y);
    if (this.#position < this.#text.length) this.#expected('the end');
  }

  #sequence(close: string, readOne: () => void): void {
    if (++this.#depth > DEPTH_MAX) throw this.#malformed(`it nests more than ${DEPTH_MAX} deep`);
    this.#position++;
    for (let hasMore = this.#peek() !== close; hasMore; ) {
      if (++this.#values > VALUES_MAX) throw this.#malformed(`it has more than ${VALUES_MAX} values`);
      readOne();
      const char = this.#peek();
      hasMore = char === ',' || char === ';';
      if (hasMore) this.#position++;
      else if (char !== close) this.#expected(`a comma or ${close}`);
    }
    this.#position++;
    this.#depth--;
  }

  /** Passes over blanks and comments, and gives the next character, or '' at the end. */
  #peek(): string {
    const text = this.#text;
    for (;;) {
      const char = text.charAt(this.#position);
      if (char === ' ' || char === '\n' || char === '\r' || char === '\t') this.#position++;
      else if (char !== '#' && char !== '/') return char;
      else if (char === '#' || text[this.#position + 1] === '/') this.#take(REST_OF_LINE);
      else if (text[this.#position + 1] === '*') {
        const end = text.indexOf('*/', this.#position + 2);
        if (end < 0) throw this.#malformed('a comment does not end');
        this.#position = end + 2;
      } else return char;
    }
  }

  /** Undefined if the next value is not in quotes. */
  #quoted(): string | undefined {
    const quote = this.#peek();
    if (quote !== '"' && quote !== "'") return undefined;
    const plain = quote === '"' ? IN_DOUBLE_QUOTES : IN_SINGLE_QUOTES;
    this.#position++;
    let [value, pieces] = [this.#take(plain), [] as string[]];
    while (this.#text[this.#position] === '\\') {
      // Joined now and then: millions of tiny strings would take many times the size of their text.
      if (pieces.push(this.#escape(), this.#take(plain)) > 8192) [value, pieces] = [value + pieces.join(''), []];
    }
    if (this.#position === this.#text.length) this.#expected('a closing quote');
    this.#position++;
    return pieces.length > 0 ? value + pieces.join('') : value;
  }

  #escape(): string {
    const start = this.#position;
    const char = this.#text.charAt(start + 1);
    this.#position += 2;
    const hex = char === 'u' ? this.#take(HEX_DIGITS) : '';
    if (hex.length === 4) return String.fromCharCode(Number.parseInt(hex, 16));
    const meant = char !== '' && SELF_ESCAPED.includes(char) ? char : ESCAPED[char];
    if (meant !== undefined) return meant;
    this.#position = start;
    throw this.#malformed(`\\${char}${hex} is not an escape; double each backslash that stands for itself`);
  }

  #take(pattern: RegExp): string {
    const start = this.#position;
    pattern.lastIndex = start;
    pattern.test(this.#text);
    this.#position = pattern.lastIndex;
    return this.#text.slice(start, this.#position);
  }

  #expected(what: string): never {
    const isCut = this.#position >= this.#text.length;
    throw this.#malformed(isCut ? `it ends where ${what} should be` : `${what} should be here`);
  }

  #malformed(cause: string): HeadgateError {
    return new HeadgateError('MALFORMED', `at character ${this.#position + 1}, ${cause}`);
  }
}
