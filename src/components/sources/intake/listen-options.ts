import { opt } from '../../../config/options.ts';
import { formatAddress } from '../../../wire/net/address.ts';

export const PORT = opt.port({ doc: 'Port to listen on; 0 picks a free one.' });
export const ANY_ADDRESS = opt.host({ doc: 'Address to listen on.', default: '0.0.0.0' });
export const LISTEN_OPTIONS = { bind: opt.host({ doc: 'Address to listen on.' }), port: PORT };

export const describeListener = ({ bind, port }: { bind: string; port: number }): string =>
  formatAddress({ host: bind, port });
