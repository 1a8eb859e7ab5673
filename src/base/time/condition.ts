/** Lets tasks wait until something about their owner's state is true. */
export class Condition {
  readonly #waiters = new Set<() => void>();

  /** To be called whenever the state may have changed. */
  notify(): void {
    for (const check of this.#waiters) check();
  }

  /** Resolves with true once `holds`, or with false if the signal aborts first. */
  until(holds: () => boolean, signal?: AbortSignal): Promise<boolean> {
    // Listening to a signal costs more than all the rest.
    const isMet = holds();
    if (isMet || signal?.aborted) return Promise.resolve(isMet);
    return new Promise((resolve) => {
      const check = (): void => {
        const met = holds();
        if (!met && !signal?.aborted) return;
        this.#waiters.delete(check);
        signal?.removeEventListener('abort', check);
        resolve(met);
      };
      this.#waiters.add(check);
      signal?.addEventListener('abort', check);
    });
  }
}
