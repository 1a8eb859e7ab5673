/** The interceptors that add one header. */
import { randomUUID } from 'node:crypto';
import { localHost } from '../../base/local-host.ts';
import { opt } from '../../config/options.ts';
import { defineEditor, defineHeaderAdder, flumeInterceptor } from './interceptor.ts';

const preserve = (byDefault: boolean) =>
  opt.boolean({ doc: 'Whether an event keeps a value that it has already.', default: byDefault });
const named = (byDefault: string) => opt.string({ doc: "The header's name.", default: byDefault });

export const timestampInterceptor = defineHeaderAdder({
  type: 'timestamp',
  aliases: flumeInterceptor('Timestamp'),
  summary: 'Adds the time, in epoch milliseconds.',
  options: { headerName: named('timestamp'), preserveExisting: preserve(false) },
  create: ({ headerName, preserveExisting }, { clock }) => ({
    addition: () => ({ name: headerName, value: String(clock.now()), preserveExisting }),
  }),
});

export const hostInterceptor = defineHeaderAdder({
  type: 'host',
  aliases: flumeInterceptor('Host'),
  summary: "Adds this machine's address or name.",
  options: {
    hostHeader: named('host'),
    useIP: opt.boolean({ doc: 'The address rather than the name.', default: true }),
    preserveExisting: preserve(false),
  },
  async create({ hostHeader, useIP, preserveExisting }) {
    const { ip, canonicalName } = await localHost();
    return { addition: () => ({ name: hostHeader, value: useIP ? ip : canonicalName, preserveExisting }) };
  },
});

export const staticInterceptor = defineHeaderAdder({
  type: 'static',
  aliases: flumeInterceptor('Static'),
  summary: 'Adds a fixed header.',
  options: {
    key: named('key'),
    value: opt.string({ doc: 'Its value.', default: 'value' }),
    preserveExisting: preserve(true),
  },
  create: ({ key, value, preserveExisting }) => ({ addition: () => ({ name: key, value, preserveExisting }) }),
});

export const uuidInterceptor = defineEditor({
  type: 'uuid',
  aliases: ['org.apache.flume.sink.solr.morphline.UUIDInterceptor$Builder'],
  summary: 'Gives each event a random UUID.',
  options: {
    headerName: named('id'),
    prefix: opt.string({ doc: 'Text before the UUID.', default: '' }),
    preserveExisting: preserve(true),
  },
  create({ headerName, prefix, preserveExisting }) {
    const rule = { name: headerName, preserveExisting };
    return {
      edit(event) {
        event.headers = event.headers.with(rule, prefix + randomUUID());
        return true;
      },
    };
  },
});
