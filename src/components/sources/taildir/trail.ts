import { randomBytes } from 'node:crypto';
import type { Ending } from '../../../base/text/multiline.ts';
import type { TextStart } from '../intake/files/scan.ts';
import type { KnownTrail } from './identity.ts';
import { FROM_THE_START } from './marks.ts';
import { familyOf } from './names.ts';

/** A trail has two entries in the store, each with one writer, so that neither can undo the other's progress. */
export const WATCHED = 'file ';
export const READ = 'read ';

const STORED = [
  'origin',
  'home',
  'key',
  'path',
  'born',
  'place',
  'isPacked',
  'version',
  'modifiedAt',
  'since',
  'seen',
  'copyOf',
  'floor',
  'elders',
  'isShortened',
  'rescuedTo',
  'isSettled',
] as const;

export type StoredTrail = Pick<Trail, 'origin' | 'home'> & Partial<Pick<Trail, (typeof STORED)[number]>>;

/** One stream of content; identity.ts says what that means, and what the first fields do. */
export class Trail implements KnownTrail {
  readonly id: string;
  home = '';
  key = '';
  path = '';
  born = 0;
  place: KnownTrail['place'] = 'home';
  isLoose = false;
  isPacked = false;
  modifiedAt = 0;
  since = 0;
  seen = FROM_THE_START;
  copyOf: string | undefined;
  floor: number | undefined;
  elders: KnownTrail['elders'] = [];

  /** The path under which it matched. Its events keep that, and its group's headers, through a rotation. */
  origin = '';
  /** Its file's size and times when `seen` was taken. Empty if the content is due to be checked. */
  version = '';
  /** It goes on in a copy that lacks its end, so `read` may be past `seen`. */
  isShortened = false;
  /** The bytes up to here were in the reader's hands when their file went. A stop before they are stored loses them. */
  rescuedTo = 0;
  /** It has been read to its end, and still for a while. */
  isSettled = false;
  /** How much had been seen when its entry was last due to be stored. */
  storedTo = 0;
  /** On the monotonic clock. */
  changedAt = 0;
  /** For how many looks it has been searched for, and for how many its file has been told to wait. */
  searches = 0;
  looks = 0;
  /** A later generation of its log has content. */
  isSuperseded = false;
  /** It has no name and no writer that we can see. */
  isAbandoned = false;
  /** What the reader was last told. Undefined makes the watcher tell it again. */
  ending: Ending | undefined;

  // The reader's fields.
  read = FROM_THE_START;
  /** How far it has read into memory. */
  taken = 0;
  text: TextStart | undefined;
  /** Its file was not as the watcher last saw it. Its family waits for the next look. */
  isInDoubt = false;

  constructor(fields: StoredTrail, id = randomBytes(9).toString('base64url')) {
    this.id = id;
    Object.assign(this, fields);
  }

  get family(): string {
    return familyOf(this.home);
  }

  /** Where reading goes on. */
  get next(): number {
    return Math.max(this.read.position, this.text?.position ?? 0);
  }

  get hasUnread(): boolean {
    return this.copyOf === undefined && this.next < this.seen.position;
  }

  toJSON(): object {
    return Object.fromEntries(STORED.map((field) => [field, this[field]]));
  }
}
