import type { Place } from './findings.js';
import type { CommandKeys } from './schema.js';

/** Keys from one spot: a `defaults`, or the command's own entry. */
export interface Layer {
  readonly keys: CommandKeys;
  readonly place: Place;
}

/** One command in the making. Later layers win, and a finding points at the layer that set the key. */
export class Draft {
  readonly keys: CommandKeys;

  constructor(
    readonly name: string,
    readonly defaults: readonly Layer[],
    readonly own: Layer,
  ) {
    this.keys = Object.assign({}, ...defaults.map(({ keys }) => keys), own.keys);
  }

  place(key: keyof CommandKeys): Place {
    const { place } = [...this.defaults, this.own].findLast(({ keys }) => key in keys) ?? this.own;
    return place.at(key);
  }

  error(key: keyof CommandKeys, message: string): undefined {
    return this.place(key).error(`command "${this.name}": ${message}`);
  }

  warn(key: keyof CommandKeys, message: string): void {
    this.place(key).warn(`command "${this.name}": ${message}`);
  }
}
