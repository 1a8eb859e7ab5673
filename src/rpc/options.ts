import { type OptionValues, opt } from '../config/options.ts';
import { DEFAULT_FRAME_BYTES_MAX } from './framing.ts';
import type { LinkOptions } from './link.ts';

export const DEFAULT_DEFLATE_LEVEL = 6;

export const COMPRESSION_TYPE = opt.choice({
  doc: '`deflate` compresses the whole connection. It is not negotiated, so both ends must agree.',
  of: ['none', 'deflate'],
  default: 'none',
});

/** The keys of every component that serves Avro RPC. */
export const SERVER_OPTIONS = {
  'compression-type': COMPRESSION_TYPE,
  maxRequestBytes: opt.int({
    doc: 'A larger request is refused at once. It is measured after inflating.',
    min: 1024,
    max: 512 * 1024 * 1024,
    default: DEFAULT_FRAME_BYTES_MAX,
  }),
};

export function serverLinkOptions(options: OptionValues<typeof SERVER_OPTIONS>): LinkOptions {
  return {
    frameBytesMax: options.maxRequestBytes,
    deflateLevel: options['compression-type'] === 'deflate' ? DEFAULT_DEFLATE_LEVEL : undefined,
  };
}
