/** A small thread in a job's process. It runs while the job's code spins, and ends the process once the gateway has gone. */
import { Socket } from 'node:net';
import { serveCalls } from '../../base/threads/calls.ts';
import { SocketPort } from '../../base/threads/socket-port.ts';
import { describeFailure } from '../run/failure.ts';
import { LIFELINE_FD, type LifelineCalls } from './protocol.ts';

const socket = new Socket({ fd: LIFELINE_FD });
// The whole group, so that the programs that the job has started end too.
socket.on('close', () => process.kill(process.platform === 'win32' ? process.pid : -process.pid, 'SIGKILL'));

serveCalls<LifelineCalls>(new SocketPort(socket), {
  async halt() {
    const { Session } = await import('node:inspector');
    const session = new Session();
    const files = new Map<string, string>();
    session.connectToMainThread();
    session.on('Debugger.scriptParsed', ({ params }) => files.set(params.scriptId, params.url));
    session.post('Debugger.enable');
    session.post('Debugger.pause');
    return new Promise((resolve) =>
      session.once('Debugger.paused', ({ params }) => {
        const frames = params.callFrames.map(
          ({ location }) => `  at ${files.get(location.scriptId) || 'node:'}:${location.lineNumber + 1}:1`,
        );
        resolve(
          describeFailure(Object.assign(new Error('its code never pauses'), { stack: frames.join('\n') })).message,
        );
      }),
    );
  },
});
