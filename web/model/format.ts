const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });
const SIZES = ['B', 'kB', 'MB', 'GB', 'TB', 'PB'];

export const compact = (value: number): string => COMPACT.format(value);
export const whole = (value: number): string => Math.round(value).toLocaleString('en-US');
export const counted = (count: number, noun = 'event'): string => `${whole(count)} ${noun}${count === 1 ? '' : 's'}`;

/** In the browser's zone. Swedish writes dates as ISO 8601 does, which no reader mistakes. */
export const moment = (time: number): string => new Date(time).toLocaleString('sv');
export const timeOfDay = (time: number): string => new Date(time).toLocaleTimeString('sv');

/** 100% only when it is so, and 0% likewise. */
export function percent(share: number): string {
  return share > 0 && share < 0.01 ? '<1%' : `${Math.floor(100 * share + 1e-9)}%`;
}

export function size(bytes: number): string {
  const rounded = Number(bytes.toPrecision(3));
  const power = Math.min(SIZES.length - 1, Math.floor(Math.log10(Math.max(1, rounded)) / 3));
  return `${Number((rounded / 1000 ** power).toPrecision(3))} ${SIZES[power]}`;
}

export function age(ms: number): string {
  if (ms < 120_000) return `${Math.floor(ms / 1000)} s`;
  if (ms < 7_200_000) return `${Math.floor(ms / 60_000)} min`;
  return ms < 172_800_000 ? `${Math.floor(ms / 3_600_000)} h` : `${Math.floor(ms / 86_400_000)} days`;
}

export const duration = (ms: number): string => (ms < 10_000 ? `${whole(ms)} ms` : age(ms));

export function hexDump(bytes: Uint8Array): string {
  return Array.from({ length: Math.ceil(bytes.length / 16) }, (_, row) => {
    const own = [...bytes.subarray(16 * row, 16 * row + 16)];
    const hex = own.map((byte) => byte.toString(16).padStart(2, '0')).join(' ');
    const text = own.map((byte) => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : '.')).join('');
    return `${(16 * row).toString(16).padStart(6, '0')}  ${hex.padEnd(47)}  ${text}`;
  }).join('\n');
}
