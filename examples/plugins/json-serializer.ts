// A serializer: each event as a line of JSON.
import { defineSerializer } from 'headgate';

export default defineSerializer({
  type: 'json',
  summary: 'JSON Lines.',
  create: () => ({
    serialize: ({ headers, body }, write) => write(`${JSON.stringify({ headers, body: body.toString() })}\n`),
  }),
});
