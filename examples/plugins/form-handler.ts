// An HTTP handler: an event for each "line" field of a form.
import { defineHttpHandler } from 'headgate';

export default defineHttpHandler({
  type: 'form',
  summary: 'Reads HTML forms.',
  create: () => ({
    parse({ url, body }) {
      const lines = new URLSearchParams(body.toString()).getAll('line');
      if (lines.length === 0) throw new Error('send at least one field named line');
      return lines.map((line) => ({ headers: { path: url.pathname }, body: line }));
    },
  }),
});
