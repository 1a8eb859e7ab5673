// Control characters drive a terminal; the bidirectional overrides reorder what it shows.
const UNSAFE = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;
const NAMED: Readonly<Record<string, string>> = { '\t': '\t', '\n': '\\n', '\r': '\\r' };

/** Makes users' text safe to show on one line of a terminal. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (char) => NAMED[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
