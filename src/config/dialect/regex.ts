import { HeadgateError, messageOf } from '../../base/errors/error.ts';
import { type Option, type OptionSpec, opt } from '../options.ts';
import { RegexTranslator, type Translation } from './regex-translator.ts';

/** A pattern in Java's dialect, which matches as it does in Java. */
export class JavaRegex {
  readonly #pattern: string;
  readonly #translation: Translation;
  readonly #anywhere: RegExp;
  readonly #everywhere: RegExp;
  readonly #whole: RegExp;

  constructor(pattern: string) {
    this.#pattern = pattern;
    this.#translation = RegexTranslator.translate(pattern);
    const { source } = this.#translation;
    try {
      this.#anywhere = new RegExp(source, 'v');
      this.#everywhere = new RegExp(source, 'gv');
      this.#whole = new RegExp(`^(?:${source})$`, 'v');
      this.#anywhere.test(''); // A pattern that is too large fails only when it is first used.
    } catch (error) {
      throw new HeadgateError('INVALID_ARGUMENT', `the pattern is not valid:${messageOf(error).split(':').pop()}`);
    }
  }

  get groupCount(): number {
    return this.#translation.groups.length - 1;
  }

  toString(): string {
    return this.#pattern;
  }

  isFoundIn(text: string): boolean {
    return this.#anywhere.test(text);
  }

  matches(text: string): boolean {
    return this.#whole.test(text);
  }

  /** The groups of the first match, from 0. One that took no part is undefined. */
  find(text: string): (string | undefined)[] | undefined {
    return this.#groupsOf(this.#anywhere.exec(text));
  }

  matchWhole(text: string): (string | undefined)[] | undefined {
    return this.#groupsOf(this.#whole.exec(text));
  }

  /** For a pattern without groups. */
  split(text: string): string[] {
    return text.split(this.#anywhere);
  }

  /** Java's `replaceAll`. It throws now for what Java would throw on at the first match. */
  replacer(replacement: string): (text: string) => string {
    const { groups, names } = this.#translation;
    const template = replacement.replace(
      /\\(.)|\$\{(\w+)\}|\$(\d+)|[$\\]/gs,
      (token, char?: string, name?: string, digits = '') => {
        if (char !== undefined) return char === '$' ? '$$' : char;
        let length = 1;
        while (length < digits.length && Number(digits.slice(0, length + 1)) < groups.length) length++;
        const group =
          groups[name === undefined ? Number.parseInt(digits.slice(0, length), 10) : (names.get(name) ?? -1)];
        if (group === undefined || group > 99) {
          throw new HeadgateError(
            'INVALID_ARGUMENT',
            `${token} in the replacement names no group of the pattern; write \\\\$ for a dollar sign`,
          );
        }
        return `$${group === 0 ? '&' : String(group).padStart(2, '0')}${digits.slice(length)}`;
      },
    );
    return (text) => text.replace(this.#everywhere, template);
  }

  #groupsOf(match: RegExpExecArray | null): (string | undefined)[] | undefined {
    if (!match) return undefined;
    const { groups } = this.#translation;
    // Unless the translation has added groups of its own.
    return match.length === groups.length ? match : groups.map((group) => match[group]);
  }
}

export const REGEX_EXAMPLE = "a regular expression in Java's dialect, with each backslash doubled";

export function regexOption({ default: pattern, ...spec }: OptionSpec<string>): Option<JavaRegex> {
  const fallback = pattern === undefined ? undefined : new JavaRegex(pattern);
  return opt.parsed({ ...spec, default: fallback, example: REGEX_EXAMPLE }, (text) => new JavaRegex(text));
}
