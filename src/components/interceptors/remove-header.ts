import { regexOption } from '../../config/dialect/regex.ts';
import { opt } from '../../config/options.ts';
import { defineEditor, flumeInterceptor } from './interceptor.ts';

export const removeHeaderInterceptor = defineEditor({
  type: 'remove_header',
  aliases: flumeInterceptor('RemoveHeader'),
  summary: 'Removes the headers that any of its rules names.',
  options: {
    withName: opt.optional(opt.string({ doc: 'One name.' })),
    fromList: opt.optional(opt.string({ doc: 'Several names.' })),
    fromListSeparator: regexOption({ doc: 'What separates those.', default: '\\s*,\\s*' }),
    matching: opt.optional(regexOption({ doc: 'A pattern for a whole name.' })),
  },
  create({ withName, fromList, fromListSeparator, matching }) {
    const names = new Set([withName, ...(fromList ? fromListSeparator.split(fromList) : [])]);
    const isRemoved = (name: string): boolean => names.has(name) || (matching?.matches(name) ?? false);
    return {
      edit(event) {
        event.headers = event.headers.without(isRemoved);
        return true;
      },
    };
  },
});
