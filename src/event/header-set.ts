import { AvroWriter } from '../base/avro/writer.ts';
import { addHeader } from './add-headers.ts';
import { writeHeaders } from './codec.ts';
import type { Headers } from './event.ts';

/**
 * Headers that never change, shared by the events that have them. It remembers what each edit made of it, so an edit is
 * worked out and encoded once for all those events. It should live no longer than its batch.
 */
export class HeaderSet {
  readonly headers: Readonly<Headers>;
  #encoded: Buffer | undefined;
  /** A set is mostly edited by one step, with one value. Outcomes for further values are in the map. */
  #first: { editor: object; value: string; outcome: HeaderSet } | undefined;
  #outcomes: Map<string, HeaderSet> | undefined;

  constructor(headers: Readonly<Headers>) {
    this.headers = headers;
  }

  get encoded(): Buffer {
    if (!this.#encoded) {
      const writer = new AvroWriter(128);
      writeHeaders(writer, this.headers);
      this.#encoded = writer.finish();
    }
    return this.#encoded;
  }

  with(rule: HeaderRule, value: string): HeaderSet {
    const known = this.#recall(rule, value);
    if (known) return known;
    const headers = { ...this.headers };
    addHeader({ headers }, { name: rule.name, value, preserveExisting: rule.preserveExisting ?? false });
    return this.#remember(rule, value, new HeaderSet(headers));
  }

  /** `isRemoved` must always give the same answer for a name. */
  without(isRemoved: (name: string) => boolean): HeaderSet {
    const kept = (): Headers => Object.fromEntries(Object.entries(this.headers).filter(([name]) => !isRemoved(name)));
    return this.#recall(isRemoved, '') ?? this.#remember(isRemoved, '', new HeaderSet(kept()));
  }

  #recall(editor: object, value: string): HeaderSet | undefined {
    if (this.#first?.editor !== editor) return undefined;
    return this.#first.value === value ? this.#first.outcome : this.#outcomes?.get(value);
  }

  #remember(editor: object, value: string, outcome: HeaderSet): HeaderSet {
    if (this.#first?.editor === editor) this.#outcomes = (this.#outcomes ?? new Map()).set(value, outcome);
    else [this.#first, this.#outcomes] = [{ editor, value, outcome }, undefined];
    return outcome;
  }
}

/** How one header is set. Outcomes are remembered by the identity of this object. */
export interface HeaderRule {
  readonly name: string;
  readonly preserveExisting?: boolean;
}
