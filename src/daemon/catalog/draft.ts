import type { Location } from './findings.js';
import type { CommandKeys } from './schema.js';

/** The keys of one `defaults`, or of the command's own entry. */
export interface Layer {
  readonly keys: CommandKeys;
  readonly location: Location;
}

/**
 * The keys of one command, merged from its layers. A later layer wins, and a finding points at the layer that set the
 * key.
 */
export class Draft {
  readonly keys: CommandKeys;

  constructor(
    readonly name: string,
    readonly defaults: readonly Layer[],
    readonly own: Layer,
  ) {
    this.keys = Object.assign({}, ...defaults.map(({ keys }) => keys), own.keys);
  }

  locate(key: keyof CommandKeys): Location {
    const { location } = [...this.defaults, this.own].findLast(({ keys }) => key in keys) ?? this.own;
    return location.at(key);
  }

  error(key: keyof CommandKeys, message: string): undefined {
    return this.locate(key).error(`command "${this.name}": ${message}`);
  }

  warn(key: keyof CommandKeys, message: string): void {
    this.locate(key).warn(`command "${this.name}": ${message}`);
  }
}
