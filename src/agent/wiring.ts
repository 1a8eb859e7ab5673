/** The keys that list an agent's components and connect them. */
import { suggest } from '../config/problems.ts';
import type { Section } from '../config/section.ts';

export type Kind = 'source' | 'channel' | 'sink' | 'sinkgroup';

/** The sections of the components that the agent lists. Settings for one that it does not list get a warning. */
export function listed(agent: Section, kind: Kind): Map<string, Section> {
  const key = `${kind}s`;
  const names = agent.names(key);
  const configured = new Set(agent.keysLike(`${key}.*`).map((setting) => setting.split('.')[1] as string));
  const unlisted = [...configured].filter((name) => !names.includes(name));
  for (const name of unlisted) {
    const [first = key] = agent.keysLike(`${key}.${name}*`).filter((setting) => setting.split('.')[1] === name);
    agent.warn('not-listed', first, {
      cause: `${name} is not in ${agent.prefix}${key}, so its settings have no effect`,
      remedy: suggest(name, names, 'add it there, or remove them'),
    });
    agent.child(`${key}.${name}`).dismiss();
    agent.get(first);
  }
  for (const name of names.filter((each) => !configured.has(each))) {
    agent.error('not-configured', key, {
      cause: `the ${kind} ${name} is listed, but has no settings`,
      remedy: /[,#"']/.test(name)
        ? 'separate the names with spaces alone, and put comments on lines of their own'
        : suggest(name, unlisted, `set ${agent.prefix}${key}.${name}.type, or take it off the list`),
    });
  }
  return new Map(
    names.filter((name) => configured.has(name)).map((name) => [name, agent.child(`${key}.${name}`, key)]),
  );
}

/** Reads a source's `channels` or a sink's `channel`. */
export function wiredChannels(section: Section, key: 'channels' | 'channel', known: readonly string[]): string[] {
  const names = section.names(key);
  const choices = `name ${key === 'channel' ? 'one' : 'one or more'} of the agent's channels: ${known.join(' ')}`;
  if (names.length === 0) {
    const other = key === 'channel' ? 'channels' : 'channel';
    const isMixedUp = section.get(other) !== undefined;
    section.error('missing-key', isMixedUp ? other : key, {
      cause: `the key ${key} is required`,
      remedy: isMixedUp ? `write ${key}: a source has channels, a sink has one channel` : choices,
    });
  } else if (key === 'channel' && names.length > 1) {
    section.error('bad-value', key, { cause: 'a sink reads one channel, not several', remedy: choices });
  }
  const unknown = names.filter((name) => !known.includes(name));
  // As in Flume, a source that has other channels runs with those.
  const severity = unknown.length < names.length ? 'warn' : 'error';
  for (const name of unknown) {
    section[severity]('unknown-channel', key, {
      cause: `the agent has no channel ${name}`,
      remedy: suggest(name, known, choices),
    });
  }
  return names.filter((name) => known.includes(name));
}
