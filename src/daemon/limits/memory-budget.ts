import { MIB } from '../../shared/text/units.js';
import { busy } from './busy.js';

const BUDGET = 256 * MIB;
/** The most that one caller can hold of the budget, so that it cannot lock the others out. */
const CALLER_SHARE = 224 * MIB;

export interface Sized {
  readonly length: number;
}

/**
 * Bounds the bytes held for all callers together, and for each. A limit on each request alone would not bound their
 * sum. Callers are named by their `key`.
 */
export class MemoryBudget {
  #held = 0;
  readonly #heldByCaller = new Map<string, number>();
  readonly #buffers = new Map<Sized, { readonly caller: string; holders: number }>();

  /** `what` completes "Too much memory is held by". */
  constructor(readonly what: string) {}

  /**
   * The bytes held for all callers. One large upload can exceed its caller's share, and that excess is left out here so
   * that it locks nobody else out.
   */
  get held(): number {
    return this.#held;
  }

  #heldBy(caller: string): number {
    return this.#heldByCaller.get(caller) ?? 0;
  }

  /** The most that any other caller adds to `held`. */
  mostHeldByAnother(caller: string): number {
    let most = 0;
    for (const [other, bytes] of this.#heldByCaller) if (other !== caller) most = Math.max(most, bytes);
    return Math.min(most, CALLER_SHARE);
  }

  /**
   * `own` is what the asking call holds. A call that holds all of its caller's bytes may exceed the share, because the
   * call's own size limit bounds it.
   */
  isFullFor(caller: string, own = 0): boolean {
    const heldByCaller = this.#heldBy(caller);
    return this.#held > BUDGET || (heldByCaller > CALLER_SHARE && heldByCaller > own);
  }

  requireRoom(caller: string, own = 0): void {
    if (this.isFullFor(caller, own)) throw busy(`Too much memory is held by ${this.what}; try again later`);
  }

  /** A buffer counts once, however many replies hold it. It counts against the caller that held it first. */
  hold(caller: string, buffer: Sized): void {
    const known = this.#buffers.get(buffer);
    if (known) {
      known.holders++;
      return;
    }
    this.#buffers.set(buffer, { caller, holders: 1 });
    this.add(caller, buffer.length);
  }

  release(buffer: Sized): void {
    const known = this.#buffers.get(buffer);
    if (!known) return;
    known.holders--;
    if (known.holders > 0) return;
    this.#buffers.delete(buffer);
    this.add(known.caller, -buffer.length);
  }

  /** A negative number releases bytes. */
  add(caller: string, bytes: number): void {
    if (bytes === 0) return;
    const before = this.#heldBy(caller);
    const after = before + bytes;
    if (after === 0) this.#heldByCaller.delete(caller);
    else this.#heldByCaller.set(caller, after);
    this.#held += Math.min(after, CALLER_SHARE) - Math.min(before, CALLER_SHARE);
  }
}
