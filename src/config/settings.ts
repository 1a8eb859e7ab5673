import type { Problem } from './problems.ts';
import type { Property } from './properties.ts';
import { slipIn } from './slips.ts';
import { substitute, type Variables } from './substitute.ts';

/** Flume trims everything up to U+0020. A no-break space, as pasted from a web page, goes too. */
function trim(text: string): string {
  const isBlank = (index: number): boolean => text.charCodeAt(index) <= 0x20 || text[index] === '\u00a0';
  let [start, end] = [0, text.length];
  while (start < end && isBlank(start)) start++;
  while (start < end && isBlank(end - 1)) end--;
  return text.slice(start, end);
}

/** The entries of an agent's files as Flume would see them: the last of each key, trimmed, with variables filled in. */
export function settingsOf(
  agent: string,
  properties: readonly Property[],
  variables: Variables,
  problems: Problem[],
): Map<string, Property> {
  const written = new Map<string, Property>();
  const isOurs = (key: string): boolean => key.startsWith(`${agent}.`);
  for (const property of properties) {
    const { file, line } = property;
    const key = trim(property.key);
    const earlier = written.get(key);
    written.set(key, { ...property, key });
    // A later file overrides an earlier one on purpose.
    if (!isOurs(key) || earlier?.file !== file) continue;
    problems.push({
      severity: 'warning',
      code: 'duplicate-key',
      file,
      line,
      key,
      cause: `this key is also set on line ${earlier.line}; the value here wins`,
      remedy: 'remove one of the two, or correct the name if it was meant for another component',
    });
  }

  const settings = new Map<string, Property>();
  for (const property of written.values()) {
    if (!isOurs(property.key)) continue;
    const slip = slipIn(property);
    if (slip)
      problems.push({ severity: 'warning', code: 'likely-slip', file: property.file, line: property.line, ...slip });
    const value = trim(substitute(property, written, variables, problems));
    // Flume discards an empty value, so the default applies.
    if (value !== '') settings.set(property.key, { ...property, value });
  }
  return settings;
}
