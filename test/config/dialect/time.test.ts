import { expect, test } from 'vitest';
import { dateParser } from '../../../src/config/dialect/date-pattern.ts';
import { Template } from '../../../src/config/dialect/escapes.ts';
import { TimeZone } from '../../../src/config/dialect/time-zone.ts';

const expand = (text, iso, zone, rounding = undefined) =>
  new Template(text).compile({ zone: TimeZone.named(zone), rounding })({ timestamp: String(Date.parse(iso)), a: '%Y' });

test('every escape', () => {
  const all = '%Y %y %m %n %d %e %j %a %A %b %B|%c|%D|%H %k %I %l %M %S %p %s %t %z %% %{a}%{none} 5%';
  expect(expand(all, '2026-02-03T05:04:09.120Z', 'America/New_York')).toBe(
    '2026 26 02 2 03 3 034 Tue Tuesday Feb February|Tue Feb 3 00:04:09 2026|02/03/26|00 0 12 12 04 09 AM 1770095049 1770095049120 -0500 % %Y 5%',
  );
});

test.each([
  ['minute', 7, 'UTC', '13:56:00'],
  ['second', 25, 'GMT+8', '21:59:50'],
  ['hour', 5, 'Asia/Kolkata', '15:00:00'],
])("rounding to %s %d is within the zone's own hour or day", (unit, value, zone, expected) => {
  expect(expand('%H:%M:%S', '2026-07-01T13:59:59Z', zone, { unit, value })).toBe(expected);
});

test.each([
  ['dd/MMM/yyyy:HH:mm:ss Z', '21/Dec/2026:14:03:07 +0100', '2026-12-21T13:03:07Z'],
  ['yyyy-MM-dd HH:mm:ss,SSS', '2026-07-01 00:00:01,5', '2026-06-30T22:00:01.500Z'],
  ['yyyyMMddHHmm', '202601020304', '2026-01-02T02:04Z'],
  ["EEE, d MMMM yy 'at' h:mm a z", 'Mon, 5 january 26 at 12:30 PM UTC', '2026-01-05T12:30Z'],
  ['yyyy-MM-dd', '2026-02-30', undefined],
  ['yyyy-MM-dd', 'soon', undefined],
])('%s reads %s', (pattern, text, iso) => {
  expect(dateParser(pattern, TimeZone.named('Europe/Berlin'))(text)).toBe(iso && Date.parse(iso));
});
