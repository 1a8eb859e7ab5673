import { opt } from '../../config/options.ts';

/** Where the avro and thrift sinks send to. */
export const DESTINATION_OPTIONS = {
  hostname: opt.host({ doc: 'Host to send to. It need not be up at the start.' }),
  port: opt.int({ doc: 'Its port.', min: 1, max: 65_535 }),
  'reset-connection-interval': opt.int({
    doc: 'Seconds after which to reconnect, so that a load balancer can choose again; 0 is never.',
    default: 0,
  }),
};
