import { expect, test } from 'vitest';
import { encodeFrame, FrameDecoder } from '../../../src/wire/rpc/framing.ts';
import { frame, int32 } from '../../support/raw-peer.ts';

function decodeAll(chunks, frameBytesMax = 100_000) {
  const frames = [];
  const decoder = new FrameDecoder(frameBytesMax, (serial, message) => frames.push([serial, message.toString()]));
  for (const chunk of chunks) decoder.push(chunk);
  return frames;
}

const buffers = (...texts) => texts.map((text) => Buffer.from(text));

test('frames decode alike wherever the stream is split', () => {
  const stream = Buffer.concat([
    frame(1, ...buffers('he', '', 'llo')),
    frame(-7),
    frame(2 ** 31 - 1, ...buffers('x', '')),
  ]);
  const expected = [
    [1, 'hello'],
    [-7, ''],
    [2 ** 31 - 1, 'x'],
  ];
  for (let first = 0; first <= stream.length; first++) {
    for (let second = first; second <= stream.length; second++) {
      expect(decodeAll([stream.subarray(0, first), stream.subarray(first, second), stream.subarray(second)])).toEqual(
        expected,
      );
    }
  }
});

test('a message of many one-byte buffers keeps its order', () => {
  const text = Array.from({ length: 10_000 }, (_, i) => i % 7).join('');
  expect(decodeAll([frame(1, ...buffers(...text))])).toEqual([[1, text]]);
});

test('what is encoded is one buffer, small or large', () => {
  for (const parts of [[], buffers('a', 'b'), buffers('a', 'b'.repeat(50_000))]) {
    expect(Buffer.concat(encodeFrame(5, parts))).toEqual(frame(5, Buffer.concat(parts)));
  }
});

test.each([
  ['a length past the limit', int32(1, 1, 101), 'FRAME_TOO_LARGE'],
  [
    'lengths that add up past the limit',
    Buffer.concat([int32(1, 2, 60), Buffer.alloc(60), int32(41)]),
    'FRAME_TOO_LARGE',
  ],
  ['a negative length', int32(1, 1, -1), 'MALFORMED'],
  ['an absurd count', int32(1, 2 ** 30), 'MALFORMED'],
  ['a negative count', int32(1, -1), 'MALFORMED'],
])('%s is refused as soon as it is declared', (_, bytes, code) => {
  expect(() => decodeAll([bytes], 100)).toThrow(expect.objectContaining({ code }));
});
