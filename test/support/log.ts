import { createLogger } from '../../src/base/log/logger.ts';

/** A logger, and what has been written to it. */
export function recordingLog() {
  const entries = [];
  const log = createLogger({ format: 'json', destination: { write: (line) => void entries.push(JSON.parse(line)) } });
  return {
    log,
    entries,
    text: () => entries.map(({ msg }) => msg).join('\n'),
    warnings: () => entries.filter(({ level }) => level >= 40).map(({ msg }) => msg),
  };
}
