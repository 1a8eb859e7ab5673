import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

export const inProject = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** A directory that is removed after the test, with these files in it. */
export function tempDir(files: Record<string, string | Buffer> = {}) {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'headgate-')));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), content);
  }
  return directory;
}

export const tempFile = (name: string, content: string | Buffer) => join(tempDir({ [name]: content }), name);

/** The same text as different editors and systems save it. */
export function savedForms(text: string) {
  const crlf = text.replaceAll('\n', '\r\n');
  return {
    'UTF-8': Buffer.from(text),
    'UTF-8 with a BOM': Buffer.from(`\ufeff${text}`),
    CRLF: Buffer.from(crlf),
    'UTF-16LE with a BOM and CRLF': Buffer.from(`\ufeff${crlf}`, 'utf16le'),
    'UTF-16BE with a BOM': Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    'UTF-16LE without a BOM': Buffer.from(text, 'utf16le'),
  };
}

/** Reference data from outside the project, for the conformance suite. */
export const sharedFile = (path: string) => join(process.env.HEADGATE_SHARED ?? inProject('../shared'), path);

/** Each file below a directory, by its relative path, in order. */
export function filesIn(directory: string) {
  const paths = existsSync(directory) ? readdirSync(directory, { recursive: true }).sort() : [];
  return Object.fromEntries(
    paths
      .filter((path) => statSync(join(directory, path)).isFile())
      .map((path) => [path, readFileSync(join(directory, path))]),
  );
}

export const textsIn = (directory: string) => Object.values(filesIn(directory)).map(String);
