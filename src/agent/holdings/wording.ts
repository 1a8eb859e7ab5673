/** What an operator is told of a holding that the configuration does not name. */
import type { Complaint } from '../../config/problems.ts';
import type { Holding, HoldingName } from './holding.ts';

/** For a command that is meant to be pasted into a shell. */
export const quoted = (word: string): string =>
  /^[\w./:@-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;

export function titleOf({ kind, name, channel }: HoldingName): string {
  if (kind === 'group') return `the group ${name} of ${channel}`;
  if (kind === 'positions') return `the positions of the ${name.replace(/^(\w+)\/([^/]*)\/(.*)$/s, '$1 $2 ($3)')}`;
  return kind === 'store' ? `the store in ${name}` : `the ${kind} ${name}`;
}

export function complaintAbout(holding: Holding, directory: string): Complaint {
  const { kind, name, channel, size } = holding;
  const [title, word] = [titleOf(holding), quoted(name)];
  const of = channel === undefined ? '' : ` --channel ${quoted(channel)}`;
  const commands = `run "headgate store rename ${kind} ${word} NAME${of}" or "headgate store drop ${kind} ${word}${of}"`;
  switch (kind) {
    case 'group':
      return {
        cause: `${title} has no sink (${size}). It keeps every new event too, and that counts against the channel's capacity`,
        remedy: `give a sink the key group = ${name}, or ${commands}`,
      };
    case 'store':
      return {
        cause: `${title} seems to be an earlier one of this agent, and is not in use (${size}). Without it, its events are not delivered, and files that were tailed are sent again`,
        remedy: `start with --data-dir ${word} to carry on with it, or run "headgate store take-over ${word}"; if it is another agent's, run "headgate store drop store ${word}", which deletes nothing`,
      };
    default:
      return {
        cause: `${directory} keeps ${title}, which the configuration does not use there (${size})`,
        remedy: `configure it again, or ${commands}`,
      };
  }
}
