import { configureByType } from '../../config/by-type.ts';
import { type Configured, defineComponent } from '../../config/component.ts';
import { dateParser } from '../../config/dialect/date-pattern.ts';
import { regexOption } from '../../config/dialect/regex.ts';
import { opt } from '../../config/options.ts';
import { defineEditor, flumeInterceptor } from './interceptor.ts';

/** Turns a group's text into a header. */
interface Extraction {
  readonly name: string;
  convert(text: string): string;
}

const defineExtraction = defineComponent<undefined, Extraction>('extractor serializer');
const NAME = opt.string({ doc: 'The header to set.' });

export const EXTRACTIONS = [
  defineExtraction({
    type: 'default',
    aliases: ['org.apache.flume.interceptor.RegexExtractorInterceptorPassThroughSerializer'],
    summary: "The group's text as it is.",
    options: { name: NAME },
    create: ({ name }) => ({ name, convert: (text) => text }),
  }),
  defineExtraction({
    type: 'millis',
    aliases: ['org.apache.flume.interceptor.RegexExtractorInterceptorMillisSerializer'],
    summary: 'A date, as epoch milliseconds. An event whose date does not fit becomes a dead letter.',
    options: {
      name: NAME,
      pattern: opt.parsed(
        {
          doc: "A Joda-Time pattern. Without a zone in it, the system's is used.",
          example: 'a pattern such as yyyy-MM-dd HH:mm:ss',
        },
        (pattern) => ({ pattern, parse: dateParser(pattern) }),
      ),
    },
    create: ({ name, pattern: { pattern, parse } }) => ({
      name,
      convert(text) {
        const time = parse(text);
        if (time === undefined) throw new Error(`"${text}" is not a date of the form ${pattern}`);
        return String(time);
      },
    }),
  }),
];

export const regexExtractorInterceptor = defineEditor({
  type: 'regex_extractor',
  aliases: flumeInterceptor('RegexExtractor'),
  summary: "Sets headers from the groups of a pattern's first match in the body.",
  options: {
    regex: regexOption({ doc: 'Searched for in the body, which is read as UTF-8.' }),
    serializers: opt.custom<Configured<undefined, Extraction>[]>(
      { doc: 'A name for each group in turn, with an extractor serializer under `serializers.NAME.`.' },
      async (section, key) => {
        const names = section.names(key);
        if (names.length === 0)
          section.error('missing-key', key, {
            cause: 'this key is required',
            remedy: 'list a name for each group, such as s1',
          });
        const all = await Promise.all(
          names.map((name) => configureByType(EXTRACTIONS, section.child(`${key}.${name}`, key), 'default')),
        );
        return all.filter((configured) => configured !== undefined);
      },
    ),
  },
  check({ regex, serializers }, problems) {
    if (serializers.length <= regex.groupCount) return;
    const cause = `there are ${serializers.length} serializers, but the pattern has ${regex.groupCount} groups`;
    problems.warn('bad-value', 'serializers', { cause, remedy: 'put a group in parentheses for each' });
  },
  async create({ regex, serializers }) {
    const extractions = await Promise.all(serializers.map((serializer) => serializer.create(undefined)));
    return {
      edit(event) {
        const groups = regex.find(event.text);
        for (let index = 0; groups && index < extractions.length; index++) {
          const extraction = extractions[index] as Extraction;
          const text = groups[index + 1];
          if (text !== undefined) event.headers = event.headers.with(extraction, extraction.convert(text));
        }
        return true;
      },
    };
  },
});
