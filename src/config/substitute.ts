import type { Problem } from './problems.ts';
import type { Property } from './properties.ts';

export interface Variables {
  readonly env: Readonly<Record<string, string | undefined>>;
  /** From `-Dname=value`. */
  readonly system: ReadonlyMap<string, string>;
}

const DEPTH_MAX = 16;
const REFERENCES_MAX = 1000;
const VALUE_LENGTH_MAX = 1024 * 1024;

/** In these a bare `${name}` belongs to the shell, or names a group of a regular expression. */
const OWN_SYNTAX = /\.(?:command|replaceString)$/;

/**
 * Fills in `${env:X}`, `${sys:X}` and `${X}`, which is another key or else an environment variable.
 * `${X:-text}` has a fallback, and `$${` is a plain `${`. A name without a value stays as written, with a warning.
 */
export function substitute(
  property: Property,
  others: ReadonlyMap<string, Property>,
  { env, system }: Variables,
  problems: Problem[],
): string {
  const { file, line, key } = property;
  const fromEnv = (name: string): string | undefined => (Object.hasOwn(env, name) ? env[name] : undefined);
  let references = 0;

  function lookUp(name: string, depth: number): string | undefined {
    if (name.startsWith('env:')) return fromEnv(name.slice(4));
    if (name.startsWith('sys:')) return system.get(name.slice(4));
    const other = others.get(name);
    if (other) return expand(other.value.trim(), depth + 1);
    if (OWN_SYNTAX.test(key)) return undefined;
    // `${filter['X']}` is how Flume reads the environment through a config filter.
    const [, filter, variable] = /^([\w-]+)\[['"]?([\w-]+)['"]?\]$/.exec(name) ?? [];
    const filterType = others.get(`${key.split('.')[0]}.configfilters.${filter}.type`)?.value.trim();
    return fromEnv(variable && /^env$|EnvironmentVariable/i.test(filterType ?? '') ? variable : name);
  }

  function fill(reference: string, depth: number): string {
    const [name = '', ...fallback] = expand(reference, depth + 1).split(':-');
    const value = lookUp(name, depth);
    if (value !== undefined) return value;
    if (OWN_SYNTAX.test(key) && !/^(?:env|sys):/.test(name)) return `\${${reference}}`;
    if (fallback.length > 0) return fallback.join(':-');
    const cause = `\${${name}} has no value, so it stays as written`;
    const remedy = `set the variable, or give a fallback as in \${${name}:-text}`;
    problems.push({ severity: 'warning', code: 'unset-variable', file, line, key, cause, remedy });
    return `\${${reference}}`;
  }

  function expand(text: string, depth: number): string {
    let result = '';
    let position = 0;
    for (let open = text.indexOf('${'); open >= 0; open = text.indexOf('${', position)) {
      if (depth > DEPTH_MAX || ++references > REFERENCES_MAX || result.length > VALUE_LENGTH_MAX)
        throw new RangeError();
      const close = closingBrace(text, open);
      if (close < 0) break;
      const isEscaped = open > position && text[open - 1] === '$';
      result += text.slice(position, open);
      result += isEscaped ? text.slice(open + 1, close + 1) : fill(text.slice(open + 2, close), depth);
      position = close + 1;
    }
    return result + text.slice(position);
  }

  try {
    return expand(property.value, 0);
  } catch {
    const cause = 'its variables refer to each other in a circle, or grow without end';
    problems.push({ severity: 'error', code: 'variable-loop', file, line, key, cause, remedy: 'write the value out' });
    return property.value;
  }
}

function closingBrace(text: string, open: number): number {
  for (let index = open, depth = 0; index < text.length; index++) {
    if (text.startsWith('${', index)) depth++;
    else if (text[index] === '}' && --depth === 0) return index;
  }
  return -1;
}
