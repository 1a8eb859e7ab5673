import type { Headers } from '../../event/event.ts';

function hashCode(text: string): number {
  let hash = 0;
  for (let i = 0; i < text.length; i++) hash = (Math.imul(hash, 31) + text.charCodeAt(i)) | 0;
  return hash ^ (hash >>> 16);
}

/** `{a=1, b=2}`, in the order of a Java HashMap's buckets, because users' scripts cut such lines by position. */
export function formatAsJavaMap(headers: Headers): string {
  const names = Object.keys(headers);
  let buckets = 16;
  while (names.length > 0.75 * buckets) buckets *= 2;
  names.sort((a, b) => (hashCode(a) & (buckets - 1)) - (hashCode(b) & (buckets - 1)));
  return `{${names.map((name) => `${name}=${headers[name]}`).join(', ')}}`;
}
