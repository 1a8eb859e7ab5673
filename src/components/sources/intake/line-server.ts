import type { Socket } from 'node:net';
import type { TlsOptions } from 'node:tls';
import { ThrottledLog } from '../../../base/log/throttle.ts';
import { untilAborted } from '../../../base/time/abort.ts';
import { Condition } from '../../../base/time/condition.ts';
import { type Address, formatAddress } from '../../../wire/net/address.ts';
import { acceptTls, TcpServer } from '../../../wire/net/tcp-server.ts';
import { countConnections, holdingFor, type Source, type SourceContext } from '../source.ts';
import { LineBacklog } from './line-backlog.ts';
import { type LinePump, pumpLines } from './lines.ts';

/** After this many turns of the event loop without a read, the sockets' buffers are empty. */
const QUIET_TURNS = 3;

type Pump = Omit<LinePump, 'origin'>;

/** Serves TCP senders of lines. `pumpFor` says what becomes of one connection's lines. */
export async function serveLines(
  address: Address,
  tls: TlsOptions | undefined,
  pumpFor: (socket: Socket, peer: Address) => Pump | Promise<Pump>,
  context: SourceContext,
): Promise<Source & { address: Address }> {
  const pumping = new Map<Socket, Promise<void>>();
  const backlog = new LineBacklog();

  async function serve(raw: Socket, peer: Address): Promise<void> {
    const closed = new AbortController();
    raw.once('close', () => closed.abort());
    const socket = tls ? (await acceptTls(raw, tls)).on('error', () => raw.destroy()) : raw;
    const holding = holdingFor(raw, context, { mayStall: true });
    const arrived = new Condition();
    for (const event of ['readable', 'end']) socket.on(event, () => arrived.notify());
    const pump = {
      ...(await pumpFor(socket, peer)),
      origin: formatAddress(peer),
      onHeld: (bytes: number) => holding.set(bytes),
      onQueued: backlog.count.bind(backlog),
      async waitForRoom(isMidLine: boolean) {
        // Room is asked for once there is input, and before it is taken, which would make the socket read more.
        await arrived.until(() => socket.readableLength > 0 || socket.readableEnded, closed.signal);
        await backlog.waitForRoom(isMidLine, closed.signal);
      },
    };
    const work = pumpLines(socket, pump, context).finally(() => pumping.delete(socket));
    pumping.set(socket, work);
    await work;
    socket.end();
  }

  /** Takes in what the senders have written already. One that never pauses is cut off at the deadline. */
  async function finish(deadline: AbortSignal): Promise<void> {
    for (let quietTurns = 0; quietTurns < QUIET_TURNS && pumping.size > 0 && !deadline.aborted; ) {
      await backlog.waitUntilIdle(deadline);
      await new Promise(setImmediate);
      quietTurns = backlog.isIdle ? quietTurns + 1 : 0;
    }
    for (const socket of pumping.keys()) socket.destroy();
    await untilAborted(Promise.allSettled(pumping.values()), deadline);
  }

  const warnings = new ThrottledLog(context.log, context.clock, context.reportRefusal);
  const server = new TcpServer({ warnings, serve, onConnections: countConnections(context) });
  return {
    address: await server.listen(address),
    peers: () => server.peers,
    stop: (deadline) => server.close(finish(deadline)),
  };
}
