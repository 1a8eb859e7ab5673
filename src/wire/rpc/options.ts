import { type OptionValues, opt } from '../../config/options.ts';
import type { Section } from '../../config/section.ts';
import { IP_RULES_EXAMPLE, ipFilter } from '../net/ip-filter.ts';
import { checkTlsServer, TLS_SERVER_OPTIONS, tlsServerOptions } from '../tls/options.ts';
import { DEFAULT_FRAME_BYTES_MAX } from './framing.ts';
import type { Transport } from './server.ts';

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
  ipFilter: opt.boolean({ doc: 'Whether `ipFilterRules` apply.', default: false }),
  ipFilterRules: opt.optional(
    opt.parsed(
      { doc: `Who may connect: ${IP_RULES_EXAMPLE}. The first that matches decides.`, example: IP_RULES_EXAMPLE },
      ipFilter,
    ),
  ),
  ...TLS_SERVER_OPTIONS,
};

export function checkServerOptions(
  options: OptionValues<typeof SERVER_OPTIONS>,
  problems: Pick<Section, 'error' | 'warn'>,
): void {
  checkTlsServer(options, problems);
  if (options.ipFilter && !options.ipFilterRules) {
    problems.error('missing-key', 'ipFilterRules', {
      cause: 'ipFilter needs rules',
      remedy: `set it to ${IP_RULES_EXAMPLE}`,
    });
  } else if (!options.ipFilter && options.ipFilterRules) {
    problems.warn('bad-value', 'ipFilterRules', {
      cause: 'the rules have no effect while ipFilter is off',
      remedy: 'set ipFilter = true',
    });
  }
}

export async function transportOf(options: OptionValues<typeof SERVER_OPTIONS>): Promise<Transport> {
  return {
    frameBytesMax: options.maxRequestBytes,
    deflateLevel: options['compression-type'] === 'deflate' ? DEFAULT_DEFLATE_LEVEL : undefined,
    tls: await tlsServerOptions(options),
    admit: options.ipFilter ? options.ipFilterRules : undefined,
  };
}
