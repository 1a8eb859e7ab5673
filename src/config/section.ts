import { versionOfModule } from '../base/modules/imports.ts';
import { type Complaint, closest, type Place, type Problem } from './problems.ts';
import type { Property } from './properties.ts';
import type { Variables } from './substitute.ts';

interface Document {
  readonly settings: ReadonlyMap<string, Property>;
  readonly problems: Problem[];
  readonly variables: Variables;
  /** Every key that someone asked for, set or not. What is left over is unknown. */
  readonly asked: Set<string>;
  readonly fileVersions: Map<string, string>;
}

/** The settings under one prefix, such as `a1.sinks.k1.`. Keys are relative to it. */
export class Section {
  readonly prefix: string;
  readonly #document: Document;
  /** Where to point when a key is missing and the section has no line of its own. */
  readonly #origin: Place;

  private constructor(document: Document, prefix: string, origin: Place) {
    this.#document = document;
    this.prefix = prefix;
    this.#origin = origin;
  }

  static root(
    settings: ReadonlyMap<string, Property>,
    file: string,
    problems: Problem[],
    variables: Variables = { env: process.env, system: new Map() },
  ): Section {
    return new Section({ settings, problems, variables, asked: new Set(), fileVersions: new Map() }, '', { file });
  }

  /** `declaredBy` is the key that lists this child, if any. */
  child(name: string, declaredBy = name): Section {
    return new Section(this.#document, `${this.prefix}${name}.`, this.place(declaredBy));
  }

  /** The keys that are set, in the order of the file. */
  keys(): string[] {
    const all = [...this.#document.settings.keys()];
    return all.filter((key) => key.startsWith(this.prefix)).map((key) => key.slice(this.prefix.length));
  }

  /** The keys that are set and equal `pattern`, or start with it if it ends in `*`. */
  keysLike(pattern: string): string[] {
    return this.keys().filter((key) =>
      pattern.endsWith('*') ? key.startsWith(pattern.slice(0, -1)) : key === pattern,
    );
  }

  get(key: string): string | undefined {
    this.#document.asked.add(this.prefix + key);
    return this.#document.settings.get(this.prefix + key)?.value;
  }

  /** A setting from outside the file: a `-D` property, or else an environment variable. */
  global(property: string, variable: string): string | undefined {
    const { system, env } = this.#document.variables;
    return system.get(property) || env[variable] || undefined;
  }

  /** A list of names, without repeats. */
  names(key: string): string[] {
    return [...new Set(this.get(key)?.split(/\s+/))];
  }

  /** The key's line; for a key that is not set, the line of the section's type. */
  place(key: string): Place {
    const { settings } = this.#document;
    const { file, line } = settings.get(this.prefix + key) ?? settings.get(`${this.prefix}type`) ?? this.#origin;
    return { file, line, key: this.prefix + key };
  }

  error(code: string, key: string, complaint: Complaint): undefined {
    this.#report({ severity: 'error', code, ...this.place(key), ...complaint });
  }

  warn(code: string, key: string, complaint: Complaint): void {
    this.#report({ severity: 'warning', code, ...this.place(key), ...complaint });
  }

  /** It takes the place of a guess at a slip that has the same remedy. */
  #report(problem: Problem): void {
    const { problems } = this.#document;
    const guess = problems.findIndex(
      ({ code, key, remedy }) => code === 'likely-slip' && key === problem.key && remedy === problem.remedy,
    );
    problems[guess < 0 ? problems.length : guess] = problem;
  }

  /** Notes that a key names this module, so that an edit of it or of its imports counts as a change of the section. */
  dependOn(key: string, path: string): void {
    this.#document.fileVersions.set(this.prefix + key, versionOfModule(path));
  }

  /** Changes whenever a setting does, apart from those in `except`. */
  fingerprint(except: readonly string[] = []): string {
    const { settings, fileVersions } = this.#document;
    const keys = this.keys()
      .filter((key) => !except.includes(key))
      .map((key) => this.prefix + key);
    return JSON.stringify(keys.sort().map((key) => [key, settings.get(key)?.value, fileVersions.get(key)]));
  }

  get hasErrors(): boolean {
    return this.#document.problems.some(({ severity, key }) => severity === 'error' && key?.startsWith(this.prefix));
  }

  /** The keys that are set, but that nobody has asked for. */
  unread(): string[] {
    return this.keys().filter((key) => !this.#document.asked.has(this.prefix + key));
  }

  /** Keeps `unread` quiet about a section whose keys cannot be judged. */
  dismiss(): void {
    for (const key of this.keys()) this.get(key);
  }

  /** Warns about each unread key, with the known one that it most resembles. `owner` is as in "the avro sink". */
  reportUnknownKeys(owner: string): void {
    const asked = [...this.#document.asked].filter((key) => key.startsWith(this.prefix));
    const known = asked.map((key) => key.slice(this.prefix.length));
    const lastPart = (key: string): string => key.slice(key.lastIndexOf('.') + 1).toLowerCase();
    for (const key of this.unread()) {
      const guess = closest(key, known) ?? known.find((candidate) => lastPart(candidate) === lastPart(key));
      this.get(key);
      this.warn('unknown-key', key, {
        cause: `${owner} has no key ${key}, so this line has no effect`,
        remedy: guess ? `did you mean ${guess}?` : 'remove it; docs/components.md lists the keys',
      });
    }
  }
}
