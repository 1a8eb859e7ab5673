/** What a `flume-ng` command line brings along that has no effect here, although its owner may count on it. */
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../base/errors/error.ts';
import type { Problem } from '../config/problems.ts';
import { isMonitoredOverHttp, type LauncherFlags, MONITORING_TYPE } from './flume-flags.ts';

/** These mean something only to Java and to its launcher. */
const JAVA_VARIABLE = /^(?:JAVA_|FLUME_(?:CLASSPATH|JAVA_)|(?:HADOOP|HBASE|HIVE)_HOME$)/;

export async function leftoverProblems(flags: LauncherFlags): Promise<Problem[]> {
  return [...monitoringProblems(flags), ...(flags.conf === undefined ? [] : await scriptProblems(flags.conf))];
}

function monitoringProblems(flags: LauncherFlags): Problem[] {
  const type = flags.define?.get(MONITORING_TYPE);
  if (!type || isMonitoredOverHttp(flags)) return [];
  return [
    {
      severity: 'warning',
      code: 'unsupported-monitoring',
      file: 'the command line',
      key: `-D${MONITORING_TYPE}`,
      cause: `Headgate sends no metrics to ${type}`,
      remedy: `set it to http, and have your collector read /metrics, which is Flume's JSON, or /metrics/prometheus`,
    },
  ];
}

/** Names what the script sets, and never a value, which may be a password. */
async function scriptProblems(directory: string): Promise<Problem[]> {
  const file = join(directory, 'flume-env.sh');
  const script = await readFile(file, 'utf8').catch((error) =>
    ['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '') ? undefined : '',
  );
  if (script === undefined) return [];
  // A file in UTF-16 has a NUL beside each letter.
  const code = script.replaceAll('\0', '').replace(/(?<![^\s\ufffd])#.*/g, '');
  const found = (pattern: RegExp): string[] => [
    ...new Set(Array.from(code.matchAll(pattern), ([, name = '']) => name)),
  ];
  const properties = found(/(?<![\w-])(-D[\w.-]+)=/g);
  const variables = found(/^[ \t\ufeff\ufffd]*(?:export[ \t]+)?([A-Za-z_]\w*)=/gm).filter(
    (name) => !JAVA_VARIABLE.test(name),
  );
  const steps = [
    ...(properties.length > 0 ? [`put ${properties.join(', ')} on the command line`] : []),
    ...(variables.length > 0 ? [`set ${variables.join(', ')} in the agent's environment`] : []),
  ];
  return [
    {
      severity: 'warning',
      code: 'flume-env',
      file,
      cause: 'Headgate does not run this script, so nothing that it sets has any effect',
      remedy: `${steps.length > 0 ? `if you need them, ${steps.join(', and ')}; then ` : ''}leave out --conf`,
    },
  ];
}
