/** The load generator. It speaks plain Avro RPC, so every system gets the same bytes. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { AvroReader } from '../../dist/base/avro/reader.js';
import { AvroWriter } from '../../dist/base/avro/writer.js';
import { asAvroArray, EventBatch } from '../../dist/event/batch.js';
import { skipEvents } from '../../dist/event/codec.js';
import { encodeRequestHead, readReply } from '../../dist/wire/rpc/envelope.js';
import { encodeFrame } from '../../dist/wire/rpc/framing.js';
import { encodeHandshakeRequest } from '../../dist/wire/rpc/handshake.js';
import { SPARK_PROTOCOL } from '../../dist/wire/rpc/pull-protocol.js';
import { FLUME_PROTOCOL, readStatus } from '../../dist/wire/rpc/push-protocol.js';
import { until } from '../support/until.ts';
import { BODY_BYTES, sampleEvents } from './workload.ts';

export const MEASURED_SECONDS = 5;
const REPLY_BYTES_MAX = 8 * 1024 * 1024;
const frameOf = (...parts) => Buffer.concat(encodeFrame(0, parts));

/** One call at a time. Replies land in one buffer that is used again, so the generator allocates next to nothing. */
async function openConnection(address, protocol) {
  const inbox = Buffer.allocUnsafe(REPLY_BYTES_MAX);
  let filled = 0;
  let waiting;

  function callback(bytes) {
    filled += bytes;
    if (filled < 8) return;
    const pieces = [];
    for (let left = inbox.readInt32BE(4), position = 8; left > 0; left--) {
      const end = position + 4 + inbox.readInt32BE(position);
      if (position + 4 > filled || end > filled) return;
      pieces.push(inbox.subarray(position + 4, end));
      position = end;
    }
    filled = 0;
    waiting.resolve(pieces.length === 1 ? pieces[0] : Buffer.concat(pieces));
  }

  const socket = connect({ ...address, noDelay: true, onread: { buffer: () => inbox.subarray(filled), callback } });
  await once(socket, 'connect');
  socket.on('error', (error) => waiting.reject(error));
  const exchange = (frame) =>
    new Promise((resolve, reject) => {
      waiting = { resolve, reject };
      socket.write(frame);
    });
  const greeting = { clientHash: protocol.hash, clientProtocol: protocol.text, serverHash: protocol.hash };
  await exchange(frameOf(...encodeHandshakeRequest(greeting), encodeRequestHead('')));
  return {
    call: async (frame) => new AvroReader(readReply(new AvroReader(await exchange(frame)))),
    close: () => socket.destroy(),
  };
}

/** A sum over the bodies that does not depend on their order, and is cheap enough not to slow the generator. */
function digestOf(reader, count) {
  let digest = 0;
  for (let i = 0; i < count; i++) {
    skipEvents(reader, 1);
    const { buffer, position: end } = reader;
    digest = (digest + buffer.readInt32LE(end - BODY_BYTES) * 3 + buffer.readInt32LE(end - 4)) | 0;
  }
  return digest;
}

/** Frames that are encoded beforehand, and sent round and round. */
export function prepareFrames(batchSize: number) {
  const all = EventBatch.of(sampleEvents(Math.max(1000, 20 * batchSize)));
  return Array.from({ length: all.count / batchSize }, (_, i) => {
    const batch = all.slice(i * batchSize, (i + 1) * batchSize);
    const frame = frameOf(encodeRequestHead('appendBatch'), ...asAvroArray([batch]));
    return { batch, frame, digest: digestOf(new AvroReader(batch.bytes), batch.count) };
  });
}

export async function openSender(address) {
  const { call, close } = await openConnection(address, FLUME_PROTOCOL);
  return {
    close,
    async send({ frame }) {
      for (let attempt = 0; attempt < 100; attempt++) if (readStatus(await call(frame)) === 'OK') return;
      throw new Error('a batch was refused 100 times');
    },
  };
}

export async function openFetcher(address, batchSize: number) {
  const { call, close } = await openConnection(address, SPARK_PROTOCOL);
  const poll = frameOf(encodeRequestHead('getEventBatch'), new AvroWriter().int(batchSize).finish());
  return {
    close,
    async fetch() {
      const reply = await call(poll);
      const [failed, sequenceNumber] = [reply.string() !== '', reply.string()];
      const count = reply.blockCount();
      const ack = () =>
        failed || call(frameOf(encodeRequestHead('ack'), new AvroWriter().string(sequenceNumber).finish()));
      return { count, digest: digestOf(reply, count), ack };
    },
  };
}

/** Sends batches over five connections until `isEnough` of the events sent. Gives their count and digest. */
export async function push(address, frames, isEnough) {
  const senders = await Promise.all(Array.from({ length: 5 }, () => openSender(address)));
  const sent = { count: 0, digest: 0 };
  let next = 0;
  await Promise.all(
    senders.map(async (sender) => {
      while (!isEnough(sent.count)) {
        const frame = frames[next++ % frames.length];
        sent.count += frame.batch.count;
        sent.digest = (sent.digest + frame.digest) | 0;
        await sender.send(frame);
      }
      sender.close();
    }),
  );
  return sent;
}

export const upTo = (events: number) => (sent) => sent >= events;

export function forSeconds(seconds: number) {
  const endsAt = performance.now() + 1000 * seconds;
  return () => performance.now() >= endsAt;
}

/**
 * Pushes with 5 senders while 5 fetchers pull and acknowledge, and checks what came out. The clock stops at the last
 * event and not at its ack, which in Flume can be stuck behind another fetcher's idle poll. The warm-up uses the same
 * fetchers, since Flume keeps serving the polls of those that have left.
 */
export async function pushToPull(server, frames, onWarm = () => {}) {
  const fetchers = await Promise.all(
    Array.from({ length: 5 }, () => openFetcher(server.sink(), frames[0].batch.count)),
  );
  // What has been sent, less what has come out.
  const owed = { count: 0, digest: 0 };
  const settle = ({ count, digest }, sign) =>
    Object.assign(owed, { count: owed.count + sign * count, digest: (owed.digest + sign * digest) | 0 });
  const pulling = fetchers.map(async (fetcher) => {
    for (;;) {
      const batch = await fetcher.fetch();
      settle(batch, -1);
      await batch.ack();
    }
  });
  const round = async (isEnough) => {
    const startedAt = performance.now();
    const sent = await push(server.source(), frames, isEnough);
    settle(sent, 1);
    await Promise.race([until(() => owed.count <= 0, 'the last events'), ...pulling]);
    if (owed.count !== 0 || owed.digest !== 0) throw new Error('the events that came out are not those that were sent');
    return { events: sent.count, rate: (1000 * sent.count) / (performance.now() - startedAt) };
  };
  await round(forSeconds(server.warmUpSeconds));
  onWarm();
  const result = await round(forSeconds(MEASURED_SECONDS));
  for (const fetcher of fetchers) fetcher.close();
  return result;
}
