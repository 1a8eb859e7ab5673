import { HeadgateError } from '../base/errors/error.ts';
import type { Logger } from '../base/log/logger.ts';
import { isError, type Problem } from './problems.ts';
import { Section } from './section.ts';

/** Reads keys that a program passed to `where`, as if they stood in a file. Errors are thrown, and warnings logged. */
export async function readFromProgram<T>(
  where: string,
  keys: Readonly<Record<string, string | number | boolean>>,
  read: (section: Section) => Promise<T | undefined>,
  log: Logger,
): Promise<T> {
  const problems: Problem[] = [];
  const settings = new Map(
    Object.entries(keys).map(([key, value]) => [key, { file: where, line: 0, key, value: String(value) }]),
  );
  const section = Section.root(settings, where, problems);
  const result = await read(section);
  section.reportUnknownKeys(where);
  const describe = ({ key, cause, remedy }: Problem): string => `${where}, ${key}: ${cause}; ${remedy}`;
  if (result === undefined || problems.some(isError))
    throw new HeadgateError('INVALID_ARGUMENT', problems.map(describe).join('\n'));
  for (const problem of problems) log.warn(describe(problem));
  return result;
}
