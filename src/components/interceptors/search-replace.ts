import { messageOf } from '../../base/errors/error.ts';
import { Charset } from '../../base/text/charset.ts';
import { regexOption } from '../../config/dialect/regex.ts';
import { opt } from '../../config/options.ts';
import { defineEditor, flumeInterceptor } from './interceptor.ts';

export const searchReplaceInterceptor = defineEditor({
  type: 'search_replace',
  aliases: flumeInterceptor('SearchAndReplace'),
  summary: 'Replaces every match of a pattern in the body. A body without one stays byte for byte.',
  options: {
    searchPattern: regexOption({ doc: 'What to search for.' }),
    replaceString: opt.string({ doc: "In Java's form, with `$1` for a group.", default: '' }),
    charset: opt.charset({ doc: 'Of the body.', default: Charset.UTF_8 }),
  },
  check({ searchPattern, replaceString }, problems) {
    try {
      searchPattern.replacer(replaceString);
    } catch (error) {
      problems.error('bad-value', 'replaceString', {
        cause: messageOf(error),
        remedy: 'correct it; Flume would fail on every match',
      });
    }
  },
  create({ searchPattern, replaceString, charset }) {
    const replace = searchPattern.replacer(replaceString);
    return {
      edit(event) {
        const text = charset === Charset.UTF_8 ? event.text : charset.decode(event.body);
        const replaced = replace(text);
        if (replaced !== text) event.body = charset.encode(replaced);
        return true;
      },
    };
  },
});
