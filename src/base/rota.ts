/** A set whose members take turns. */
export class Rota<T> extends Set<T> {
  /** The members that have waited longest. They go to the back. */
  take(count: number): T[] {
    if (this.size <= count) return [...this];
    const taken: T[] = [];
    for (const member of this) if (taken.push(member) === count) break;
    for (const member of taken) if (this.delete(member)) this.add(member);
    return taken;
  }
}
