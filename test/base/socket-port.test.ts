import { PassThrough, Writable } from 'node:stream';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SocketPort } from '../../src/base/threads/socket-port.ts';

function piecesOf(messages) {
  const pieces = [];
  const port = new SocketPort(new Writable({ write: (piece, _, done) => void pieces.push(piece) || done() }));
  for (const message of messages) port.postMessage(message);
  return pieces;
}

function read(bytes: Buffer, step: number) {
  const [socket, messages, errors] = [new PassThrough(), [], []];
  new SocketPort(socket).on('message', (each) => messages.push(each)).on('broken', (error) => errors.push(error));
  for (let at = 0; at < bytes.length; at += step) socket.emit('data', bytes.subarray(at, at + step));
  return { messages, errors };
}

test('messages arrive as they were sent, however the stream is cut', () => {
  const bytes = fc.constantFrom(0, 1, 4095, 4096, 5000).map((length) => Buffer.alloc(length, `${length}`));
  const part = fc.oneof(bytes, fc.string({ unit: 'binary' }), fc.bigInt(), fc.constant(Float64Array.of(1.5)));
  fc.assert(
    fc.property(fc.array(fc.array(part)), fc.integer({ min: 3, max: 9000 }), (messages, step) => {
      const { messages: arrived } = read(Buffer.concat(piecesOf(messages)), step);
      expect(isDeepStrictEqual(arrived, messages)).toBe(true);
    }),
    { numRuns: 40 },
  );
});

test('a large array is written from where it lies, once, and without the rest of its buffer', () => {
  const view = Buffer.alloc(1_000_000).subarray(10, 10_010);
  const pieces = piecesOf([{ parts: [view], again: view }]);
  expect(pieces.at(-1)).toBe(view);
  expect(Buffer.concat(pieces).length).toBeLessThan(10_100);
});

test.each(['some text', '\u0001\0\0\0\0\0\0\0x'])('%j is no message, and ends the reading', (text) => {
  const bytes = Buffer.concat([Buffer.from(text), ...piecesOf(['later'])]);
  expect(read(bytes, 1000)).toEqual({ messages: [], errors: [expect.any(Error)] });
});
