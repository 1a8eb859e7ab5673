import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { startAdmin } from '../../src/admin/server.ts';
import { Reloader } from '../../src/agent/reloader.ts';
import { systemClock } from '../../src/base/time/clock.ts';
import { startAgent } from './agent.ts';
import { textFiles } from './configs.ts';

/** An agent in this process, with its admin API. */
export async function startWithAdmin(
  config: string,
  { token = undefined, listener = {}, clock = systemClock, ...options } = {},
) {
  const gateway = await startAgent(config, { clock, ...options });
  const {
    agent,
    directory,
    logged: { log },
  } = gateway;
  const source = { files: [`${directory}/flume.conf`], variables: { env: {}, system: new Map() } };
  const reloader = new Reloader(agent, { source, skipInvalid: false, timeoutMs: 1000, log, clock });
  const admin = await startAdmin(agent, {
    address: { host: '127.0.0.1', port: 0 },
    token,
    reloader,
    clock,
    log,
    ...listener,
  });
  onTestFinished(() => admin.close());

  /** Not `fetch`, which would not let a test set Host. */
  async function send(method: string, path: string, body = undefined, headers = {}, localAddress = undefined) {
    const all = { ...(body && { 'content-type': 'application/json' }), ...headers };
    const response = await new Promise((resolve, reject) =>
      request({ host: '127.0.0.1', port: admin.address.port, localAddress, method, path, headers: all }, resolve)
        .on('error', reject)
        .end(typeof body === 'object' ? JSON.stringify(body) : body),
    );
    const content = await text(response);
    return {
      status: response.statusCode,
      headers: response.headers,
      body: /json/.test(response.headers['content-type']) ? JSON.parse(content) : content,
    };
  }

  return {
    ...gateway,
    url: `http://127.0.0.1:${admin.address.port}`,
    closeAdmin: () => admin.close(),
    request: send,
    get: async (path: string) => (await send('GET', `/api/v1${path}`)).body,
    post: async (path: string, body = undefined) => (await send('POST', `/api/v1${path}`, body)).body,
  };
}

/** A sink that makes a dead letter of every event without the header `timestamp`. */
export const needingTimestamps = (directory: string, keys = {}) => textFiles(`${directory}/%Y`, keys);
