import { seededRandom } from '../support/random.ts';

export const BODY_BYTES = 200;
const VOCABULARY_WORDS = 20_000;

/** Lines of varied text, the same on every run. A few words are common and most are rare, as in real text. */
export function textLines(count: number) {
  const random = seededRandom(1);
  const letter = () => String.fromCharCode(97 + random(26));
  const words = Array.from({ length: VOCABULARY_WORDS }, () => Array.from({ length: 2 + random(8) }, letter).join(''));
  return Array.from({ length: count }, () => {
    let line = '';
    while (line.length < BODY_BYTES) line += `${words[Math.floor(VOCABULARY_WORDS ** (random(1e6) / 1e6)) - 1]} `;
    return `${line.slice(0, BODY_BYTES - 1)}.`;
  });
}

/** 200-byte bodies and two headers. */
export const sampleEvents = (count: number) =>
  textLines(count).map((body, i) => ({
    headers: { timestamp: String(1_700_000_000_000 + i), host: `web-${i % 8}` },
    body,
  }));

/** 200-byte lines of a web server's log. One in ten asks for a health check. */
export function accessLines(count: number) {
  const random = seededRandom(2);
  return textLines(count).map((text, i) => {
    const path = i % 10 === 0 ? 'healthz' : text.split(' ').slice(0, 3).join('/');
    const status = [200, 200, 200, 200, 200, 304, 404, 500][random(8)];
    const start = `10.0.${random(256)}.${random(256)} - - [21/Dec/2026:10:15:${10 + random(50)} +0000]`;
    return `${`${start} "GET /${path} HTTP/1.1" ${status} ${random(50_000)} "-" "${text}`.slice(0, BODY_BYTES - 1)}"`;
  });
}
