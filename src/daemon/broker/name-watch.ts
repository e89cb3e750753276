const ANNOUNCE_EVERY_MS = 60_000;
/** During a conflict each daemon announces itself this often, so the one that stays can soon serve again. */
const ANNOUNCE_IN_CONFLICT_MS = 1000;
const CONFLICT_LASTS_MS = 3500;

/** Finds out whether another daemon is connected under the same name, as when a machine was cloned with its key. */
export class NameWatch {
  #conflictTimer: NodeJS.Timeout | undefined;
  #announceTimer: NodeJS.Timeout | undefined;

  constructor(
    readonly announce: () => void,
    readonly onChange: (isInConflict: boolean) => void,
  ) {}

  get isInConflict(): boolean {
    return this.#conflictTimer !== undefined;
  }

  /**
   * Announces this daemon now, and then at intervals. Any other daemon with the same name answers with its own
   * announcement.
   */
  start(): void {
    clearTimeout(this.#announceTimer);
    this.announce();
    const pauseMs = this.isInConflict ? ANNOUNCE_IN_CONFLICT_MS : ANNOUNCE_EVERY_MS * (0.5 + Math.random());
    this.#announceTimer = setTimeout(() => this.start(), pauseMs);
  }

  heardAnother(): void {
    if (this.#conflictTimer) {
      this.#conflictTimer.refresh();
      return;
    }
    this.#conflictTimer = setTimeout(() => this.#endConflict(), CONFLICT_LASTS_MS);
    this.onChange(true);
    this.start();
  }

  stop(): void {
    clearTimeout(this.#announceTimer);
    clearTimeout(this.#conflictTimer);
    this.#conflictTimer = undefined;
  }

  #endConflict(): void {
    this.#conflictTimer = undefined;
    this.onChange(false);
  }
}
