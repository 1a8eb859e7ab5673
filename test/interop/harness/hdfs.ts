import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { launch } from '../../support/child.ts';
import { textFiles } from '../../support/configs.ts';
import { freePort } from '../../support/ports.ts';
import { until } from '../../support/until.ts';
import { javaArguments } from './java.ts';
import { javaFor } from './peers.js';
import { fromReaderLine, QUICK_START } from './run.ts';

export const linesOf = (files) => files.flatMap(({ content }) => String(content).split('\n').slice(0, -1));
export const inOrder = (lines: string[]) => lines.toSorted((a, b) => Number(a) - Number(b));

/** A real cluster, which several tests can share. The caller must end it. */
export async function startHdfs(peer: string, dataNodes: number, ports?: { rpcPort: number; httpPort: number }) {
  const { rpcPort, httpPort } = ports ?? { rpcPort: await freePort(), httpPort: await freePort() };
  const cwd = mkdtempSync(join(tmpdir(), 'headgate-'));
  const args = javaArguments(
    peer,
    'MiniHdfs',
    [rpcPort, httpPort, dataNodes],
    [...QUICK_START, `-Djava.io.tmpdir=${cwd}`],
  );
  const { child, output, kill } = launch(javaFor(peer), args, { cwd });
  const end = async () => {
    await kill();
    rmSync(cwd, { recursive: true, force: true });
  };

  async function answer() {
    await until(() => /(?:^|\n)done\n$/.test(output.stdout) || child.exitCode !== null, `${peer} to answer`, {
      everyMs: 20,
      timeoutMs: 150_000,
    });
    const lines = output.stdout.split('\n').slice(0, -2);
    output.stdout = '';
    if (child.exitCode !== null) throw new Error(`${peer} has ended:\n${output.stderr.slice(-3000)}`);
    if (lines.at(-1)?.startsWith('failed: ')) throw new Error(lines.at(-1));
    return lines;
  }
  const obey = (command: string) => {
    child.stdin.write(`${command}\n`);
    return answer();
  };

  await answer().catch((error) => end().then(() => Promise.reject(error)));
  return {
    rpcPort,
    httpPort,
    obey,
    end,
    /** With this version's own client, over RPC. */
    read: async (path: string) => (await obey(`read ${path}`)).map(fromReaderLine),
    sink: (path: string, keys = {}) =>
      textFiles('', {
        'hdfs.path': `hdfs://127.0.0.1:${rpcPort}${path}`,
        'hdfs.webhdfsAddresses': `127.0.0.1:${httpPort}`,
        ...keys,
      }),
  };
}

/** Stands before a NameNode. The function given to `afterNextWrite` runs in place of the call that would confirm that write. */
export async function nameNodeProxy(httpPort: number) {
  let [interrupt, hasWritten] = [undefined, false];
  const server = createServer(async (incoming, outgoing) => {
    const { method, url: path, headers } = incoming;
    if (interrupt && hasWritten) {
      const run = interrupt;
      [interrupt, hasWritten] = [undefined, false];
      await run();
      return outgoing.destroy();
    }
    hasWritten = interrupt !== undefined && /op=APPEND|op=CONCAT|OVERWRITE/.test(path);
    request({ host: '127.0.0.1', port: httpPort, method, path, headers }, (response) =>
      response.pipe(outgoing.writeHead(response.statusCode, response.headers)),
    )
      .on('error', () => outgoing.destroy())
      .end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return {
    keys: { 'hdfs.webhdfsAddresses': `127.0.0.1:${server.address().port}` },
    afterNextWrite: (run) =>
      new Promise((resolve) => {
        interrupt = async () => resolve(await run());
      }),
  };
}
