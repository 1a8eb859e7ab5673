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
