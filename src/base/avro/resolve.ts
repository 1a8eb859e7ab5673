/**
 * Schema resolution from bytes to bytes, for the types that our protocols use. avsc resolves into objects, which would
 * alter header names such as `__proto__`, and refuses a nullable field that the specification lets through.
 * Records are matched by their fields and not by name, so Flume 2's namespace costs nothing.
 */
import type avsc from 'avsc';
import { HeadgateError } from '../errors/error.ts';
import { AvroReader } from './reader.ts';
import { branchesOf, fieldsOf, itemsOf, kindOf, readChoice, Skipper, symbolsOf, valuesOf } from './schema.ts';
import { AvroWriter } from './writer.ts';

/** Rewrites a value from a peer's schema into ours. */
export type Translate = (theirs: Buffer) => Buffer;

type Step = (reader: AvroReader, skipper: Skipper, writer: AvroWriter) => void;

/** Throws PROTOCOL_MISMATCH if no value of `theirs` can be read as `ours`. */
export function translator(theirs: avsc.Type, ours: avsc.Type): Translate {
  if (encodedAlike(theirs, ours)) return (bytes) => bytes;
  const step = compile(theirs, ours, 'the message');
  return (bytes) => {
    const reader = new AvroReader(bytes);
    const writer = new AvroWriter(bytes.length);
    step(reader, new Skipper(reader), writer);
    reader.expectEnd();
    return writer.finish();
  };
}

const isText = (kind: string): boolean => kind === 'string' || kind === 'bytes';

function encodedAlike(theirs: avsc.Type, ours: avsc.Type): boolean {
  const kind = kindOf(ours);
  if (kindOf(theirs) !== kind) return isText(kind) && isText(kindOf(theirs));
  if (kind === 'array') return encodedAlike(itemsOf(theirs), itemsOf(ours));
  if (kind === 'map') return encodedAlike(valuesOf(theirs), valuesOf(ours));
  if (kind === 'enum') return symbolsOf(theirs).join() === symbolsOf(ours).join();
  if (kind !== 'record') return true;
  const theirFields = fieldsOf(theirs);
  return (
    theirFields.length === fieldsOf(ours).length &&
    fieldsOf(ours).every(
      ({ name, type }, i) => theirFields[i]?.name === name && encodedAlike(theirFields[i].type, type),
    )
  );
}

function compile(theirs: avsc.Type, ours: avsc.Type, place: string): Step {
  if (encodedAlike(theirs, ours)) {
    return (reader, skipper, writer) => {
      const start = reader.position;
      skipper.skip(theirs);
      writer.raw(reader.buffer, start, reader.position);
    };
  }
  const kind = kindOf(theirs);
  if (kind === 'union') return compileUnion(theirs, ours, place);
  if (kind !== kindOf(ours)) throw mismatch(`${place} is ${kind} where ${kindOf(ours)} is needed`);
  if (kind === 'record') return compileRecord(theirs, ours);
  if (kind === 'enum') return compileEnum(theirs, ours);
  const contentOf = kind === 'map' ? valuesOf : itemsOf;
  const item = compile(contentOf(theirs), contentOf(ours), `an item of ${place}`);
  return (reader, skipper, writer) => {
    for (let count = reader.blockCount(); count > 0; count = reader.blockCount()) {
      for (writer.int(count); count > 0; count--) {
        if (kind === 'map') writer.bytes(reader.bytes());
        item(reader, skipper, writer);
      }
    }
    writer.int(0);
  };
}

/** A branch that does not resolve is an error only when a value takes it. */
function compileUnion(theirs: avsc.Type, ours: avsc.Type, place: string): Step {
  const steps = branchesOf(theirs).map((branch): Step => {
    try {
      return compile(branch, ours, place);
    } catch (error) {
      return () => {
        throw error;
      };
    }
  });
  return (reader, skipper, writer) => readChoice(reader, steps)(reader, skipper, writer);
}

function compileEnum(theirs: avsc.Type, ours: avsc.Type): Step {
  return (reader, _skipper, writer) => {
    const symbol = readChoice(reader, symbolsOf(theirs));
    const index = symbolsOf(ours).indexOf(symbol);
    if (index < 0) throw mismatch(`${symbol} is not one of ${symbolsOf(ours).join(', ')}`);
    writer.int(index);
  };
}

function compileRecord(theirs: avsc.Type, ours: avsc.Type): Step {
  const theirFields = fieldsOf(theirs);
  const fields = fieldsOf(ours).map((field): { index: number; step: Step } => {
    const index = theirFields.findIndex(({ name }) => name === field.name);
    const theirField = theirFields[index];
    if (theirField) return { index, step: compile(theirField.type, field.type, `the field ${field.name}`) };
    if (field.defaultValue() === undefined) throw mismatch(`the field ${field.name} is missing`);
    const fallback = field.type.toBuffer(field.defaultValue());
    return { index, step: (_reader, _skipper, writer) => void writer.raw(fallback) };
  });
  return (reader, skipper, writer) => {
    const starts = theirFields.map(({ type }) => {
      const start = reader.position;
      skipper.skip(type);
      return start;
    });
    const end = reader.position;
    for (const { index, step } of fields) {
      reader.position = starts[index] ?? end;
      step(reader, skipper, writer);
    }
    reader.position = end;
  };
}

function mismatch(cause: string): HeadgateError {
  return new HeadgateError('PROTOCOL_MISMATCH', `the peer's schema does not resolve against ours: ${cause}`);
}
