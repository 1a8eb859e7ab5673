import { expect } from 'vitest';
import { tempDir, tempFile } from '../../support/files.ts';
import { start } from '../../support/processes.ts';
import { FLUME_MAIN, isListening, javaArguments } from './java.ts';
import { javaFor } from './peers.js';

/** Short-lived JVMs start much faster without the optimising compiler. */
export const QUICK_START = ['-Xmx1g', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC'];

/** Runs a peer's class until the test ends. Its log is shown if the test fails. */
export function java(peer: string, main: string, args: (string | number)[], { flags = [], env = {}, ...options } = {}) {
  const all = { cwd: tempDir(), env: { SPARK_LOCAL_IP: '127.0.0.1', ...env }, ...options };
  return start(javaFor(peer), javaArguments(peer, main, args, [...QUICK_START, ...flags]), all);
}

export const listening = (...ports: number[]) =>
  Promise.all(ports.map((port) => expect.poll(() => isListening(port)).toBe(true)));

/** Runs the agent a1 in real Flume, and waits for its ports. */
export async function flume(peer: string, config: string, ports: number[] = [], options = {}) {
  const agent = java(peer, FLUME_MAIN, ['-n', 'a1', '-f', tempFile('flume.conf', config), '--no-reload-conf'], options);
  await listening(...ports);
  return agent;
}

/** An event as our Java drivers read and print it. */
const toLine = ({ headers, body }) =>
  [body, ...Object.entries(headers).flat()].map((field) => Buffer.from(field).toString('base64')).join();

function fromLine(line: string) {
  const [body, ...rest] = line.split(',').map((field) => Buffer.from(field, 'base64'));
  const names = rest.filter((_, i) => i % 2 === 0);
  return { headers: Object.fromEntries(names.map((name, i) => [name.toString(), rest[2 * i + 1].toString()])), body };
}

export async function sendWithSdk(peer: string, port: number, compression: string, events) {
  const input = events.map((event) => `${toLine(event)}\n`).join('');
  expect(await java(peer, 'SdkSender', [port, compression], { input }).exited).toMatchObject({ code: 0 });
}

/** Real Spark 2.4, reading a stream such as `poll:4444`. Gives a function for what it has received. */
export function sparkReader(stream: string) {
  const { output } = java('spark-2.4', 'SparkFlumeReader', [stream]);
  return () => output.stdout.split('\n').slice(0, -1).map(fromLine);
}

/** A line of HadoopReader's. Only the name can have spaces. */
export function fromReaderLine(line: string) {
  const [content, key, ...words] = line.split(' ').reverse();
  return { name: words.reverse().join(' '), key, content: Buffer.from(content, 'base64') };
}

/** What Hadoop's own reader finds below a URI: `{ name, key, content }` for each stream, or record of a SequenceFile. */
export async function readWithHadoop(uri: string) {
  const { code, stdout } = await java('hadoop', 'HadoopReader', [uri]).exited;
  expect(code).toBe(0);
  return stdout.split('\n').slice(0, -1).map(fromReaderLine);
}
