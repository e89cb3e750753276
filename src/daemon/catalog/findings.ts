import { dirname, resolve } from 'node:path';
import type { ShellScript } from '../../shared/process/syntax.js';
import type { KeyPath, YamlDocument } from '../../shared/yaml/document.js';

/** The errors and warnings of one load. All are collected, so that the operator can mend them in one edit. */
export class Findings {
  readonly errors = new Set<string>();
  readonly warnings = new Set<string>();
  /** Scripts whose syntax is checked at the end, all together. */
  readonly scripts: (ShellScript & { report(fault: string): void })[] = [];
  /** The commands that use sudo, each with the location of its first use. */
  readonly sudoUses = new Map<string, Location>();
  /** The first `include` whose folder, or a file in that folder, could not be read. */
  missingInclude: Location | undefined;
}

/** A key in a commands file, at which findings are reported and from whose folder paths are resolved. */
export class Location {
  constructor(
    readonly findings: Findings,
    readonly document: YamlDocument,
    readonly path: KeyPath = [],
  ) {}

  at(...keys: PropertyKey[]): Location {
    return new Location(this.findings, this.document, [...this.path, ...keys]);
  }

  get position(): string {
    return this.document.where(this.path, 'key');
  }

  get folder(): string {
    return dirname(resolve(this.document.name));
  }

  error(message: string): undefined {
    this.findings.errors.add(`${this.position}: ${message}`);
    return undefined;
  }

  warn(message: string): void {
    this.findings.warnings.add(`${this.position}: ${message}`);
  }
}
