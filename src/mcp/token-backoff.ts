const FIRST_POLL_PAUSE_MS = 15_000;
const MAX_POLL_PAUSE_MS = 300_000;
/**
 * Together with `CALL_PAUSE_MS`, this stays well under the ten wrong tokens a minute that a console allows one address.
 */
const TRIES_WITHOUT_PAUSE = 4;
const CALL_PAUSE_MS = 30_000;

/**
 * Spaces out the requests to a console that refuses the token, since a console may then lock out everyone at this
 * address. The agent's own calls wait less than polls do, so that a token which is restored soon works again.
 */
export class TokenBackoff {
  /** How many requests have been sent since the token was first refused, including the refused one. */
  #tries = 0;
  #triedAt = 0;

  get blocksPolls(): boolean {
    const pauseMs = Math.min(MAX_POLL_PAUSE_MS, FIRST_POLL_PAUSE_MS * 2 ** (this.#tries - 1));
    return this.#tries > 0 && performance.now() < this.#triedAt + pauseMs;
  }

  /**
   * Whether a request may be sent after a refusal. An admitted request is counted at once, so that many cannot be sent
   * together.
   */
  admit(): boolean {
    if (this.#tries >= TRIES_WITHOUT_PAUSE && performance.now() < this.#triedAt + CALL_PAUSE_MS) return false;
    this.#countTry();
    return true;
  }

  noteRefusal(): void {
    if (this.#tries === 0) this.#countTry();
  }

  reset(): void {
    this.#tries = 0;
  }

  #countTry(): void {
    this.#tries++;
    this.#triedAt = performance.now();
  }
}
