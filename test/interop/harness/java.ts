import { connect } from 'node:net';
import { classPath, isOnJava8 } from './peers.js';

const OPENED = [
  'java.lang',
  'java.lang.invoke',
  'java.io',
  'java.net',
  'java.nio',
  'java.util',
  'java.util.concurrent',
  'sun.nio.ch',
];

/** What `java` needs to run a peer's class. */
export function javaArguments(peer: string, main: string, args: (string | number)[], flags: string[] = []) {
  const opens = (isOnJava8(peer) ? [] : OPENED).map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`);
  return ['-Dfile.encoding=UTF-8', ...opens, ...flags, '-cp', classPath(peer), main, ...args.map(String)];
}

export const FLUME_MAIN = 'org.apache.flume.node.Application';

export function isListening(port: number) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1');
    socket.on('error', () => resolve(false)).on('connect', () => resolve(socket.destroy() !== undefined));
  });
}
