const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

export const compact = (value: number): string => COMPACT.format(value);
export const whole = (value: number): string => Math.round(value).toLocaleString('en-US');
export const moment = (time: number): string => new Date(time).toLocaleString();

export function age(ms: number): string {
  if (ms < 120_000) return `${Math.floor(ms / 1000)} s`;
  return ms < 7_200_000 ? `${Math.floor(ms / 60_000)} min` : `${Math.floor(ms / 3_600_000)} h`;
}

export function hexDump(bytes: Uint8Array): string {
  return Array.from({ length: Math.ceil(bytes.length / 16) }, (_, row) => {
    const own = [...bytes.subarray(16 * row, 16 * row + 16)];
    const hex = own.map((byte) => byte.toString(16).padStart(2, '0')).join(' ');
    const text = own.map((byte) => (byte >= 32 && byte < 127 ? String.fromCharCode(byte) : '.')).join('');
    return `${(16 * row).toString(16).padStart(6, '0')}  ${hex.padEnd(47)}  ${text}`;
  }).join('\n');
}
