/** The chart is drawn from the table of figures. After changing that, run `npm run docs`. */
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { inProject } from '../support/files.ts';

const [WIDTH, LABEL_WIDTH, ROW_HEIGHT, TOP] = [860, 330, 26, 44];
const TICKS = [0.25, 0.5, 1, 2, 5, 10, 20, 50];
const [MET, MISSED, INK] = ['#0b7285', '#d9480f', '#212529'];

/** A row whose last two cells are a ratio and its target. */
const ROW = /^\| (.+?) +\|.*\| ([\d.]+)x +\| ([\d.]+)x +\|$/gm;

const xOf = (ratio) =>
  Math.round(
    LABEL_WIDTH + ((WIDTH - LABEL_WIDTH - 60) * Math.log(ratio / TICKS[0])) / Math.log(TICKS.at(-1) / TICKS[0]),
  );
const text = (x, y, anchor, content) => `<text x="${x}" y="${y}" text-anchor="${anchor}">${content}</text>`;
const rule = (x, from, to, colour, width = 1) =>
  `<path d="M${x} ${from}V${to}" stroke="${colour}" stroke-width="${width}"/>`;

function bar({ label, ratio, target }, index) {
  const y = TOP + index * ROW_HEIGHT;
  const [left, right] = [xOf(Math.min(1, ratio)), xOf(Math.max(1, ratio))];
  return [
    text(LABEL_WIDTH - 12, y + 17, 'end', label.replaceAll('`', '')),
    `<rect x="${left}" y="${y + 5}" width="${right - left}" height="16" fill="${ratio >= target ? MET : MISSED}"/>`,
    rule(xOf(target), y + 2, y + 24, INK, 2),
    text(Math.max(right, xOf(target)) + 6, y + 17, 'start', `${ratio}x`),
  ];
}

test('docs/performance.svg is fresh', async () => {
  const rows = Array.from(readFileSync(inProject('docs/performance.md'), 'utf8').matchAll(ROW), (cells) => ({
    label: cells[1],
    ratio: Number(cells[2]),
    target: Number(cells[3]),
  }));
  expect(rows.length).toBeGreaterThan(10);
  const bottom = TOP + rows.length * ROW_HEIGHT;
  const lines = [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${bottom + 30}" font-family="sans-serif" font-size="13" fill="${INK}">`,
    "<title>Headgate's speed as a multiple of each peer's</title>",
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(
      WIDTH / 2,
      24,
      'middle',
      'Times as fast as the peer, on a log scale. A black mark is the target; orange misses it.',
    ),
    ...TICKS.flatMap((tick) => [
      rule(xOf(tick), TOP, bottom, tick === 1 ? '#868e96' : '#e9ecef'),
      text(xOf(tick), bottom + 18, 'middle', `${tick}x`),
    ]),
    ...rows.flatMap(bar),
    '</svg>',
  ];
  await expect(`${lines.join('\n')}\n`).toMatchFileSnapshot(inProject('docs/performance.svg'));
});
