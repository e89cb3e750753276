import { dirname, resolve } from 'node:path';
import type { ShellScript } from '../../shared/process/syntax.js';
import type { KeyPath, YamlDocument } from '../../shared/yaml/document.js';

/** The errors and warnings of one load. All are gathered, so that one edit can mend them all. */
export class Findings {
  readonly errors = new Set<string>();
  readonly warnings = new Set<string>();
  /** Scripts whose syntax is checked at the end, all together. */
  readonly scripts: (ShellScript & { report(fault: string): void })[] = [];
  /** The commands that use sudo, each with the first place at which it does. */
  readonly sudoUses = new Map<string, Place>();
  /** The first place at which an include, or a file in an included folder, could not be read. */
  missingInclude: Place | undefined;
}

/** A spot in a file, to report findings at and to resolve paths from. */
export class Place {
  constructor(
    readonly findings: Findings,
    readonly document: YamlDocument,
    readonly path: KeyPath = [],
  ) {}

  at(...keys: PropertyKey[]): Place {
    return new Place(this.findings, this.document, [...this.path, ...keys]);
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
