import { opt } from '../../config/options.ts';
import { getHeader } from '../../event/event.ts';
import { byHeaders, CHANNEL_LIST, type Destination, defineSelector } from './selector.ts';

export const multiplexingSelector = defineSelector({
  type: 'multiplexing',
  aliases: ['org.apache.flume.channel.MultiplexingChannelSelector'],
  summary: "Chooses channels by a header's value. An event that matches no route is counted and logged.",
  options: {
    header: opt.string({ doc: 'The header.', default: 'flume.selector.header' }),
    'mapping.*': opt.each('The channels for a value.', CHANNEL_LIST),
    default: { ...CHANNEL_LIST, doc: 'The channels for any other value, or none.' },
    'optional.*': opt.each('Further channels for a value, which miss events while they are full.', CHANNEL_LIST),
  },
  create({ header, default: fallback, 'mapping.*': mapping, 'optional.*': optionals }) {
    const destinationFor = (value: string): Destination => {
      const required = [...new Set(mapping.get(value) ?? fallback)];
      return {
        required,
        optional: [...new Set(optionals.get(value))].filter((channel) => !required.includes(channel)),
      };
    };
    const known = new Map([...mapping.keys(), ...optionals.keys()].map((value) => [value, destinationFor(value)]));
    const otherwise = { required: [...new Set(fallback)], optional: [] };
    return byHeaders((headers) => known.get(getHeader(headers, header) ?? '') ?? otherwise);
  },
});
