/**
 * Tells a renamed job from a new one. A job's state is stored under its sink's name, with a note of where it came from.
 * A sink without state carries on with a state that has lost its sink, if the notes leave no doubt. Where they leave
 * some, it is refused until an operator says. It opens nothing.
 */
import { basename } from 'node:path';
import { quoted } from './wording.ts';

/** It is part of the store's format. */
export interface Origin {
  /** If the state has another name now, an operator has given it that. */
  readonly sink: string;
  /** These are absent from a state that an earlier release has left. */
  readonly module?: string;
  /** Of the module's text. */
  readonly digest?: string;
  readonly channel?: string;
  readonly group?: string;
}

export interface StoredJob {
  readonly name: string;
  readonly origin: Origin;
  /** Whether it has any stateful operator. */
  readonly isStateful: boolean;
}

export type Succession =
  | { readonly verdict: 'own' }
  | { readonly verdict: 'inherits'; readonly from: string }
  | { readonly verdict: 'refused'; readonly reason: string };

const isSameCode = (a: Origin, b: Origin): boolean => a.module === b.module || a.digest === b.digest;

const isSameJob = (a: Origin, b: Origin): boolean => isSameCode(a, b) && a.channel === b.channel && a.group === b.group;

/** The names of a file and of its sink tend to change together with a deployment's folder. */
const mayBeSameJob = (stored: Origin, sink: Origin): boolean =>
  stored.module === undefined || isSameCode(stored, sink) || basename(stored.module) === basename(sink.module ?? '');

/** `sinks` are all the configured jobs. */
export function successionOf(sink: Origin, sinks: readonly Origin[], stored: readonly StoredJob[]): Succession {
  const stateOf = ({ sink: name }: Origin): StoredJob | undefined => stored.find((job) => job.name === name);
  const sinkOf = ({ name }: StoredJob): Origin | undefined => sinks.find((each) => each.sink === name);
  const untouched = stored.filter(({ name, origin }) => name === origin.sink);

  for (const job of untouched.filter(({ isStateful, origin }) => isStateful && origin.module !== undefined)) {
    const holder = sinkOf(job);
    const isEstablished = (each: Origin): boolean => isSameCode(stateOf(each)?.origin ?? { sink: '' }, each);
    const claimant = sinks.find((each) => each !== holder && isSameJob(job.origin, each) && !isEstablished(each));
    if (holder && claimant && !isSameCode(job.origin, holder) && [holder, claimant].includes(sink))
      return refusal(
        `the state stored as ${job.name} was made by ${job.origin.module}, which ${claimant.sink} runs now`,
        `stop the agent and run "headgate store rename job ${quoted(job.name)} ${quoted(claimant.sink)} --data-dir DIR"; or, if it is to stay with ${job.name}, change one sink at a time`,
      );
  }
  if (stateOf(sink)) return { verdict: 'own' };

  const orphans = untouched.filter((job) => !sinkOf(job));
  const heirsOf = ({ origin }: StoredJob): Origin[] =>
    sinks.filter((each) => !stateOf(each) && isSameJob(origin, each));
  const [match, other] = orphans.filter((job) => heirsOf(job).includes(sink));
  if (match && !other && heirsOf(match).length === 1) return { verdict: 'inherits', from: match.name };

  const isSpokenFor = (job: StoredJob): boolean => heirsOf(job).length === 1 && !heirsOf(job).includes(sink);
  const doubtful = orphans.filter((job) => job.isStateful && mayBeSameJob(job.origin, sink) && !isSpokenFor(job));
  if (!doubtful[0]) return { verdict: 'own' };
  const old = quoted(doubtful[0].name);
  return refusal(
    `${sink.sink} has no state, and the state of ${doubtful.map(({ name }) => name).join(' or ')}, which no sink names now, may be meant for it`,
    `to carry on with it, run "headgate store rename job ${old} ${quoted(sink.sink)}"; to start afresh, rename it to a name that no sink has, or run "headgate store drop job ${old}"`,
  );
}

const refusal = (cause: string, remedy: string): Succession => ({
  verdict: 'refused',
  reason: `the job is not started, and its events wait: ${cause}. ${remedy.replace(/^./, (first) => first.toUpperCase())}`,
});
