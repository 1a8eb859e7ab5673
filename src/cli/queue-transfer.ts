/** `headgate queue export` and `import`: events as JSON Lines. */
import { HeadgateError, messageOf } from '../base/errors/error.ts';
import { Charset } from '../base/text/charset.ts';
import { EventBatch } from '../event/batch.ts';
import type { EventInput } from '../event/event.ts';
import { eventFromJson } from '../event/json.ts';
import { readLines } from './line-files.ts';
import { jsonLine, writeOut } from './output.ts';
import { formatCount, Progress } from './progress.ts';
import type { Queues } from './queue-access.ts';

const PAGE_EVENTS = 1000;
/** Fits the smallest channel that Flume's defaults make. */
const PUT_EVENTS = 100;
/** The largest event that a source takes by default, in Base64. */
const LINE_LENGTH_MAX = 90 * 1024 * 1024;

/** Up to where the channel ended at the start, so that it ends on a busy one too. Gives how many of each kind there were. */
export async function exportEvents(
  queues: Queues,
  channel: string,
  { from, withRetained }: { readonly from: number | undefined; readonly withRetained: boolean },
): Promise<{ waiting: number; retained: number }> {
  const end = (await queues.list()).find(({ name }) => name === channel)?.nextOffset ?? 0;
  const [progress, counts] = [new Progress(), { waiting: 0, retained: 0 }];
  for (let [offset, isDone] = [from ?? (withRetained ? 0 : undefined), false]; !isDone; ) {
    const page = await queues.peek(channel, { offset, limit: PAGE_EVENTS });
    const lines = page.events.flatMap(({ waitingFor, ...event }) => {
      const isRetained = waitingFor?.length === 0;
      if ((event.offset ?? 0) >= end || (isRetained && !withRetained)) return [];
      counts[isRetained ? 'retained' : 'waiting']++;
      return jsonLine(event);
    });
    await writeOut(lines.join(''));
    [offset, isDone] = [page.next, page.events.length === 0 || page.next >= end];
    progress.update(
      () =>
        `${formatCount(counts.waiting + counts.retained)} events exported, ${formatCount(Math.max(0, end - page.next))} to go`,
    );
  }
  progress.clear();
  return counts;
}

export async function importEvents(queues: Queues, channel: string, file: string | undefined): Promise<number> {
  const progress = new Progress();
  const events: EventInput[] = [];
  let [lineNumber, storedLines, count] = [0, 0, 0];
  const store = async (): Promise<void> => {
    if (events.length > 0) await queues.put(channel, EventBatch.of(events));
    [count, storedLines] = [count + events.splice(0).length, lineNumber];
    progress.update(() => `${formatCount(count)} events imported`);
  };
  const refuse = (message: string): never => {
    throw new Error(message.replace(/, and .*/, '; save it as UTF-8'));
  };
  try {
    for await (const lines of readLines(file, { charset: Charset.UTF_8, warn: refuse, lengthMax: LINE_LENGTH_MAX })) {
      for (const line of lines.map(String)) {
        lineNumber++;
        if (line.trim() !== '') events.push(parseLine(line, `${file ?? 'standard input'}:${lineNumber}`));
        if (events.length === PUT_EVENTS) await store();
      }
      await store();
    }
  } catch (error) {
    throw new HeadgateError(
      'UNREADABLE_INPUT',
      `${messageOf(error)}. The first ${storedLines} lines have been imported`,
    );
  } finally {
    progress.clear();
  }
  return count;
}

function parseLine(line: string, place: string): EventInput {
  try {
    return eventFromJson(JSON.parse(line));
  } catch (error) {
    throw new Error(
      `${place}: ${error instanceof SyntaxError ? 'this is not JSON; write one event on each line, as export does, or for plain lines use headgate send' : messageOf(error)}`,
    );
  }
}
