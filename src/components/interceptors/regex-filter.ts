import { regexOption } from '../../config/dialect/regex.ts';
import { opt } from '../../config/options.ts';
import { defineEditor, flumeInterceptor } from './interceptor.ts';

export const regexFilterInterceptor = defineEditor({
  type: 'regex_filter',
  aliases: flumeInterceptor('RegexFiltering'),
  summary: 'Keeps the events in whose body a pattern is found, or drops them.',
  options: {
    regex: regexOption({ doc: 'Searched for in the body, which is read as UTF-8.', default: '.*' }),
    excludeEvents: opt.boolean({ doc: 'Drop the events that match, and keep the rest.', default: false }),
  },
  create: ({ regex, excludeEvents }) => ({
    edit: (event) => regex.isFoundIn(event.text) !== excludeEvents,
  }),
});
