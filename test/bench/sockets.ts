/** Senders of lines and of JSON, each over four connections. */
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { connect } from 'node:net';
import { isListening } from '../interop/harness/java.ts';
import { freePort } from '../support/ports.ts';
import { until } from '../support/until.ts';
import { BATCH, beside, NULL, start, timeFrom } from './beside-flume.ts';
import { forSeconds } from './load.ts';
import { inScratch, withServer } from './systems.ts';
import { accessLines } from './workload.ts';

const SENDERS = 4;
const HOST = '127.0.0.1';

/** `send(port, times)` sends one batch of lines so many times. Passes go in until the system is warm, and one more is timed. */
function sentTo(title: string, sourceOn, lines: number, send) {
  return beside(title, 1, (name) =>
    inScratch(async (directory) => {
      const port = await freePort();
      return withServer(start(name, directory, { source: sourceOn(port), sink: NULL }), async (server) => {
        await until(() => isListening(port), `${name} to listen`);
        let total = 0;
        const pass = async () => {
          const senders = Array.from({ length: SENDERS }, () => send(port, lines / BATCH / SENDERS));
          total += lines;
          return (await Promise.all([timeFrom(server, total - lines, total), ...senders]))[0];
        };
        for (const isWarm = forSeconds(server.warmUpSeconds); !isWarm(); ) await pass();
        return pass();
      });
    }),
  );
}

function streaming(lines: string[]) {
  const block = Buffer.from(`${lines.join('\n')}\n`);
  return async (port: number, times: number) => {
    const socket = connect(port, HOST).resume();
    for (let i = 0; i < times; i++) if (!socket.write(block)) await once(socket, 'drain');
    await once(socket.end(), 'finish');
  };
}

export const netcat = () =>
  sentTo(
    'netcat without answers, null',
    (port) => ({ type: 'netcat', bind: HOST, port, 'ack-every-event': false }),
    1_000_000,
    streaming(accessLines(BATCH)),
  );

/** Flume's multiport source is the faster of its two, since it stores batches. */
export const syslog = () =>
  sentTo(
    'multiport_syslogtcp, null',
    (port) => ({ type: 'multiport_syslogtcp', host: HOST, ports: port, batchSize: BATCH, readBufferBytes: 65_536 }),
    1_000_000,
    streaming(
      accessLines(BATCH).map(
        (line, i) =>
          `<${[134, 134, 134, 131][i % 4]}>Dec 21 10:15:${10 + Math.floor(i / 100)} web-${i % 3} nginx: ${line}`,
      ),
    ),
  );

export function http() {
  const json = Buffer.from(JSON.stringify(accessLines(BATCH).map((body) => ({ headers: { host: 'web-1' }, body }))));
  async function send(port: number, times: number) {
    const agent = new Agent({ keepAlive: true });
    for (let i = 0; i < times; i++) {
      const headers = { 'content-type': 'application/json; charset=UTF-8' };
      const [answer] = await once(request({ host: HOST, port, method: 'POST', agent, headers }).end(json), 'response');
      await once(answer.resume(), 'end');
      if (answer.statusCode !== 200) throw new Error(`a request got ${answer.statusCode}`);
    }
    agent.destroy();
  }
  return sentTo('http with JSON, null', (port) => ({ type: 'http', bind: HOST, port }), 1_000_000, send);
}
