/** Durations are milliseconds. These read like Spark's `Seconds(5)`. */
export const milliseconds = (count: number): number => count;
export const seconds = (count: number): number => Math.round(count * 1000);
export const minutes = (count: number): number => Math.round(count * 60_000);
