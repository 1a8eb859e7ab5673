/** The keys of Flume's RPC client, which its avro sink and `avro-client --rpcProps` share. */
import { type OptionValues, opt } from '../../config/options.ts';
import { type Address, parseAddress } from '../net/address.ts';
import { COMPRESSION_TYPE, DEFAULT_DEFLATE_LEVEL } from '../rpc/options.ts';
import { TLS_CLIENT_OPTIONS, tlsClientOptions } from '../tls/options.ts';
import { DEFAULT_TIMEOUT_MS, type PusherOptions } from './pusher.ts';

export const PUSH_OPTIONS = {
  'batch-size': opt.int({ doc: 'Most events in a call.', min: 1, default: 100 }),
  'connect-timeout': opt.int({ doc: 'Milliseconds to connect; at least 1000.', default: DEFAULT_TIMEOUT_MS }),
  'request-timeout': opt.int({
    doc: 'Milliseconds to wait for an answer; at least 1000.',
    default: DEFAULT_TIMEOUT_MS,
  }),
  'compression-type': COMPRESSION_TYPE,
  'compression-level': opt.int({ doc: '1 is fastest, 9 smallest.', max: 9, default: DEFAULT_DEFLATE_LEVEL }),
  'tls-layering': opt.choice({
    doc: 'With both `ssl` and deflate, which is outermost: `tls` for Flume up to 1.9, `deflate` for later ones. Headgate takes both.',
    of: ['deflate', 'tls'],
    default: 'deflate',
  }),
  ...TLS_CLIENT_OPTIONS,
  'client.type': opt.choice({
    doc: 'With several `hosts`: stay with one until it fails, or take turns.',
    of: ['default', 'default_failover', 'default_loadbalance'],
    default: 'default',
  }),
  'host-selector': opt.choice({ doc: 'The order of turns.', of: ['round_robin', 'random'], default: 'round_robin' }),
};

const HOST = opt.parsed({ doc: '', example: 'HOST:PORT' }, parseAddress);

export const HOSTS = opt.custom<Address[]>(
  { doc: 'Names of hosts to send to, each given as `hosts.NAME = HOST:PORT`.' },
  async (section, key) => {
    const names = section.names(key);
    if (names.length === 0) {
      return section.error('missing-key', key, {
        cause: 'this key is required',
        remedy: 'set it to h1, and hosts.h1 to HOST:PORT',
      });
    }
    const addresses = await Promise.all(names.map((name) => HOST.read(section, `${key}.${name}`)));
    return addresses.filter((address) => address !== undefined);
  },
);

/** As in Flume, where a smaller value was probably meant in seconds. */
export const timeoutOf = (ms: number): number => (ms < 1000 ? DEFAULT_TIMEOUT_MS : ms);

export async function pusherOptions(options: OptionValues<typeof PUSH_OPTIONS>): Promise<PusherOptions> {
  return {
    deflateLevel: options['compression-type'] === 'deflate' ? options['compression-level'] : undefined,
    tls: await tlsClientOptions(options),
    isZlibOutermost: options['tls-layering'] === 'deflate',
    connectTimeoutMs: timeoutOf(options['connect-timeout']),
    requestTimeoutMs: timeoutOf(options['request-timeout']),
    order: options['client.type'] === 'default_loadbalance' ? options['host-selector'] : 'failover',
  };
}
