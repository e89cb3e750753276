/** Runs one reload at a time. Those who ask meanwhile share the next one, which reads the files after they asked. */
export class ReloadQueue {
  #current: Promise<unknown> = Promise.resolve();
  #next: Promise<void> | undefined;

  constructor(readonly reload: () => Promise<void>) {}

  request(): Promise<void> {
    this.#next ??= this.#current.then(() => {
      this.#next = undefined;
      const running = this.reload();
      this.#current = running.catch(() => {});
      return running;
    });
    return this.#next;
  }
}
