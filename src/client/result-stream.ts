/** Turns results that arrive by callback into an async iterator. A producer waits until its result has been taken. */
export class ResultStream<T> {
  readonly #waiting: { result: T; onTaken: () => void }[] = [];
  #isOpen = true;
  #wakeReader = (): void => {};

  readonly offer = (result: T): Promise<void> | undefined => {
    if (!this.#isOpen) return undefined;
    return new Promise((onTaken) => {
      this.#waiting.push({ result, onTaken });
      this.#wakeReader();
    });
  };

  /** Ends the iteration, and lets every waiting producer go on. */
  readonly close = (): void => {
    this.#isOpen = false;
    for (const { onTaken } of this.#waiting.splice(0)) onTaken();
    this.#wakeReader();
  };

  async *[Symbol.asyncIterator](): AsyncGenerator<T, void, undefined> {
    while (this.#isOpen) {
      const next = this.#waiting.shift();
      if (next) {
        next.onTaken();
        yield next.result;
      } else {
        await new Promise<void>((resolve) => {
          this.#wakeReader = resolve;
        });
      }
    }
  }
}
