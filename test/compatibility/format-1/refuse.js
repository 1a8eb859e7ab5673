import { defineInterceptor } from 'headgate';

export default defineInterceptor({
  type: 'refuse',
  summary: 'Makes a dead letter of the body "bad".',
  create: () => ({
    intercept(event) {
      if (String(event.body) === 'bad') throw new Error('refused');
      return event;
    },
  }),
});
