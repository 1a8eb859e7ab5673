/** Works through the items, with at most `width` under way. After a failure it begins no more, and rejects once all have ended. */
export async function inParallel<T>(
  items: Iterable<T>,
  width: number,
  work: (item: T) => Promise<unknown>,
): Promise<void> {
  const queue = [...items];
  const failures: unknown[] = [];
  let next = 0;
  async function serve(): Promise<void> {
    while (next < queue.length && failures.length === 0)
      await work(queue[next++] as T).catch((error) => failures.push(error));
  }
  await Promise.all(Array.from({ length: Math.min(width, queue.length) }, serve));
  if (failures.length > 0) throw failures[0];
}
