// An interceptor: hides card numbers, and drops debug lines.
import { defineInterceptor, opt } from 'headgate';

export default defineInterceptor({
  type: 'mask',
  summary: 'Hides card numbers.',
  options: { with: opt.string({ doc: 'What to put in their place.', default: '****' }) },
  create: (options) => ({
    intercept({ headers, body }) {
      const text = body.toString();
      if (text.startsWith('DEBUG')) return null;
      return { headers, body: text.replace(/\b\d{13,19}\b/g, () => options.with) };
    },
  }),
});
