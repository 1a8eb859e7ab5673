import { crc32 } from 'node:zlib';

/** An event's body: who sent it, its number, some filling, and a checksum of those. */
export function bodyOf(sender: number, number: number, filling = number % 40) {
  const content = `${sender} ${number} ${'.'.repeat(filling)}`;
  return `${content} ${crc32(content)}`;
}

/** Follows what one consumer is given. */
export class Checker {
  seen = 0;
  readonly #counts = { altered: 0, repeated: 0, reordered: 0 };
  readonly #senders: { has: Uint8Array; newest: number }[] = [];

  see(body: string) {
    const [, content = '', sender, number, checksum] = /^((\d+) (\d+) \.*) (\d+)$/.exec(body) ?? [];
    this.seen++;
    if (String(crc32(content)) !== checksum) return void this.#counts.altered++;
    this.#senders[sender] ??= { has: new Uint8Array(1024), newest: -1 };
    const own = this.#senders[sender];
    if (number >= own.has.length) own.has = Buffer.concat([own.has], 2 * number);
    if (own.has[number]) this.#counts.repeated++;
    else if (Number(number) < own.newest) this.#counts.reordered++;
    own.has[number] = 1;
    own.newest = Math.max(own.newest, number);
  }

  /** `acknowledged` has, for each sender, how many of its events got OK. */
  report(acknowledged: number[]) {
    let lost = 0;
    for (const [sender, count] of acknowledged.entries())
      for (let i = 0; i < count; i++) if (!this.#senders[sender]?.has[i]) lost++;
    return { lost, ...this.#counts };
  }
}
