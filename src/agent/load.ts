import { readPropertiesFile } from '../config/file.ts';
import { isError, type Problem, suggest } from '../config/problems.ts';
import type { Property } from '../config/properties.ts';
import { Section } from '../config/section.ts';
import { settingsOf } from '../config/settings.ts';
import type { Variables } from '../config/substitute.ts';
import type { AgentPlan } from './plan.ts';
import { planAgent } from './planner.ts';

export interface ConfigSource {
  /** Later files override earlier ones. */
  readonly files: readonly string[];
  /** May be left out if the files hold one agent. */
  readonly agent: string | undefined;
  readonly variables: Variables;
}

export interface LoadedConfig {
  /** The components that have no error. Undefined if there is no agent to speak of. */
  readonly plan: AgentPlan | undefined;
  /** In the order of the files. */
  readonly problems: readonly Problem[];
}

/** Whether an agent would start on it. */
export function wouldRun({ plan, problems }: LoadedConfig, skipInvalid = false): boolean {
  if (!plan) return false;
  return !problems.some(isError) || (skipInvalid && plan.sources.length + plan.sinks.length > 0);
}

/** Reads and checks a configuration. It loads plug-ins, but opens no port or store and starts nothing. */
export async function loadConfig({ files, agent, variables }: ConfigSource): Promise<LoadedConfig> {
  const problems: Problem[] = [];
  const contents: (Property[] | undefined)[] = [];
  for (const file of files) contents.push(await readPropertiesFile(file, problems));
  if (contents.includes(undefined)) return { plan: undefined, problems };

  const properties = contents.flatMap((content) => content ?? []);
  const file = files[0] ?? '';
  const name = chooseAgent(properties, agent, file, problems);
  if (name === undefined) return { plan: undefined, problems };
  const root = Section.root(settingsOf(name, properties, variables, problems), file, problems, variables);
  const plan = await planAgent(name, root.child(name));
  problems.sort((a, b) => files.indexOf(a.file) - files.indexOf(b.file) || (a.line ?? 0) - (b.line ?? 0));
  return { plan, problems };
}

function chooseAgent(
  properties: readonly Property[],
  wanted: string | undefined,
  file: string,
  problems: Problem[],
): string | undefined {
  const names = [
    ...new Set(properties.flatMap(({ key }) => /^([^.]+)\.(?:sources|channels|sinks)$/.exec(key.trim())?.[1] ?? [])),
  ];
  const name = wanted ?? (names.length === 1 ? names[0] : undefined);
  if (name !== undefined && names.includes(name)) {
    reportStrays(properties, names, name, problems);
    return name;
  }
  const choices = `choose one with -n: ${names.join(', ')}`;
  let complaint = { cause: 'it holds several agents', remedy: choices };
  if (wanted !== undefined)
    complaint = { cause: `it has no agent named ${wanted}`, remedy: suggest(wanted, names, choices) };
  if (names.length === 0) {
    complaint = {
      cause: 'it defines no agent',
      remedy: 'start with lines such as a1.sources = r1, a1.channels = c1 and a1.sinks = k1',
    };
  }
  problems.push({ severity: 'error', code: 'no-agent', file, ...complaint });
  return undefined;
}

/** Lines that look like settings but belong to no agent, which usually means a slip in the agent's name. */
function reportStrays(
  properties: readonly Property[],
  agents: readonly string[],
  chosen: string,
  problems: Problem[],
): void {
  for (const { file, line, key } of properties) {
    const [, owner, rest] = /^([^.]+)(\.(?:sources|channels|sinks|sinkgroups)\..+)$/.exec(key) ?? [];
    if (owner === undefined || agents.includes(owner)) continue;
    const cause = `there is no agent ${owner}, so this line has no effect`;
    problems.push({
      severity: 'warning',
      code: 'unknown-agent',
      file,
      line,
      key,
      cause,
      remedy: `did you mean ${chosen}${rest}?`,
    });
  }
}
