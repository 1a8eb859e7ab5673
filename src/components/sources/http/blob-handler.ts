import { opt } from '../../../config/options.ts';
import { defineHttpHandler } from './handler.ts';

export const blobHandler = defineHttpHandler({
  type: 'blob',
  aliases: ['org.apache.flume.sink.solr.morphline.BlobHandler'],
  summary: 'Makes one event of each request. Its headers are `Content-Type` and the parameters of the query.',
  options: {
    maxBlobLength: opt.int({ doc: 'A larger body is refused, never cut short.', min: 1, default: 100_000_000 }),
  },
  create: ({ maxBlobLength }) => ({
    bodyBytesMax: maxBlobLength,
    parse({ url, headers, body }) {
      const type = headers['content-type'];
      // Reversed, so that the first value of each parameter wins.
      const parameters = [...url.searchParams].reverse();
      return [{ body, headers: Object.fromEntries([...(type ? [['Content-Type', type]] : []), ...parameters]) }];
    },
  }),
});
