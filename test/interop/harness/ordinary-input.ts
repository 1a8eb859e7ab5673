/** Seeded input of the kinds that real senders write. */
import { seededRandom } from '../../support/random.ts';

const WORDS = [
  ...['GET', '/cart?id=7&a=%20', 'failed:', '404', '-', '', "it's", '"quoted"', 'C:\\temp\\new', '<b>', '12 <13>'],
  ...['naïve', '日本語', '🙂', 'a\tb', '{"k":[1]}', '[id a="b"]', '#', '//', '$1', '\u001b[0m', '\ufeffmarked'],
];
const HOSTS = ['web', 'web-1.example.org', '10.1.2.3', 'DB_2', 'me@box', '7'];
const TAGS = ['su:', 'sshd[4711]:', 'app - ID47 -', 'kernel: [ 12.5]', '%LINK-3-UPDOWN:'];

export function ordinaryInput(seed: number) {
  const random = seededRandom(seed);
  const pick = (choices) => choices[random(choices.length)];
  const some = (countMax, make) => Array.from({ length: random(countMax + 1) }, make);
  const text = () => some(12, () => pick(WORDS)).join(' ');

  /** In the last three weeks and in this year, or Flume's multiport source would guess the year of an old date wrong. */
  const newYear = Date.UTC(new Date().getUTCFullYear(), 0, 1);
  const time = () => new Date(Math.max(newYear, Date.now() - random(21 * 86_400_000)));
  const oldStamp = () =>
    time()
      .toUTCString()
      .replace(/^\w+, 0?(\d+) (\w+) \d+ (\S+).*/, (_, day, month, clock) => `${month} ${day.padStart(2)} ${clock}`);
  const newStamp = (fractions) =>
    time().toISOString().slice(0, 19) + pick(fractions) + pick(['Z', '+00:00', '-07:00', '+05:30']);

  function syslogLine(fractions: string[]) {
    const message = `${pick(TAGS)} ${text()}`;
    const rest = pick([
      () => `${oldStamp()} ${pick(HOSTS)} ${message}`,
      () => `${oldStamp()} ${message}`,
      () => `${oldStamp()} ${pick(HOSTS)} ${text()}`,
      () => `1 ${newStamp(fractions)} ${pick([...HOSTS, '-'])} ${message}`,
      () => `${newStamp(fractions)} ${pick(HOSTS)} ${message}`,
      () => `shop: ${text()}`,
    ])();
    return random(20) === 0 ? `no priority ${text()}` : `<${random(192)}>${rest}`;
  }

  function jsonRequest() {
    const value = () => pick([text, text, () => `${text()}\r\n${text()}`, () => random(1e9) / 8, () => true])();
    const headers = () => Object.fromEntries(some(4, () => [pick(WORDS), value()]));
    const event = () => ({ ...(random(4) && { headers: headers() }), ...(random(9) && { body: value() }) });
    const json = JSON.stringify(some(5, event), null, pick([0, 2, '\t']));
    const escaped = (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
    return pick([
      json,
      // As Python, PHP and a shell script write it.
      json.replace(/[\u0080-\uffff]/g, escaped),
      json.replaceAll('/', '\\/'),
      `${json.replaceAll('\\r\\n', '\r\n')}\n`,
    ]);
  }

  return { syslogLine, jsonRequest };
}
