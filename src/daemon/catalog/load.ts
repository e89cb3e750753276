import { constants, realpathSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { syntaxFaults } from '../../shared/process/syntax.js';
import { InputError } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { YamlDocument } from '../../shared/yaml/document.js';
import { faultsError, validate } from '../../shared/yaml/validate.js';
import type { Command } from '../command/command.js';
import type { Catalog } from './catalog.js';
import { sudoFaultOfThisProcess, warnOfSudo } from './check-sudo.js';
import { defineAccess } from './define-access.js';
import { defineCommand, type LoadOptions } from './define-command.js';
import type { Layer } from './draft.js';
import { Findings, Location } from './findings.js';
import { executablesIn, yamlFilesIn } from './folders.js';
import { type CommandsFile, commandsFileSchema } from './schema.js';

const MAX_FILES = 256;

interface SourceFile {
  readonly keys: CommandsFile;
  readonly location: Location;
  /** The `defaults` of the files that include this file, followed by its own. */
  readonly defaults: readonly Layer[];
}

/** One entry of `commands` or `access`. */
interface Entry<Keys> {
  readonly keys: Keys;
  readonly location: Location;
  readonly source: SourceFile;
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** YAML reads typographic quotes as part of the value. A description is prose, and may start with one. */
function warnOfTypographicQuotes(file: Location): void {
  for (const { path, text } of file.document.inTypographicQuotes()) {
    const isProse = path.at(-1) === 'description' || String(path[0]).startsWith('x-');
    if (isProse) continue;
    file.at(...path).warn(`the typographic quotes in ${quoted(text)} are part of the value; type plain ones`);
  }
}

/** Reads the main file, and then the files that it includes, depth first. */
function readSourceFiles(mainFile: string, findings: Findings): SourceFile[] {
  const sources: SourceFile[] = [];
  const seen = new Set<string>();
  const read = (file: string, inherited: readonly Layer[], from?: Location): void => {
    if (seen.size === MAX_FILES) throw new InputError(`${from?.position}: more than ${MAX_FILES} files are included`);
    const document = YamlDocument.read(file);
    const real = isFile(file) ? realpathSync(file) : file;
    if (seen.has(real)) {
      from?.error(`${file} is included twice, or includes itself`);
      return;
    }
    seen.add(real);
    const keys = validate(document, commandsFileSchema);
    const location = new Location(findings, document);
    if (statSync(file).mode & constants.S_IWOTH)
      location.warn('every user may write to this file; run chmod o-w on it');
    warnOfTypographicQuotes(location);
    if (from && keys.limits) location.at('limits').error('"limits" belongs in the main file');
    const defaults = keys.defaults
      ? [...inherited, { keys: keys.defaults, location: location.at('defaults') }]
      : inherited;
    sources.push({ keys, location, defaults });
    for (const [index, name] of (keys.include ?? []).entries()) {
      const path = resolve(location.folder, name);
      const includedAt = location.at('include', index);
      const files = isFile(path) || /\.ya?ml$/.test(path) ? [path] : yamlFilesIn(path, includedAt);
      for (const each of files) read(each, defaults, includedAt);
    }
  };
  read(mainFile, []);
  return sources;
}

/** Collects the entries of one section from all the files. A name that is defined twice is an error. */
function collectEntries<Keys>(
  sources: readonly SourceFile[],
  section: 'commands' | 'access',
  selectEntries: (keys: CommandsFile) => Record<string, Keys> | null | undefined,
): Map<string, Entry<Keys>> {
  const entries = new Map<string, Entry<Keys>>();
  for (const source of sources) {
    for (const [name, keys] of Object.entries(selectEntries(source.keys) ?? {})) {
      const location = source.location.at(section, name);
      const first = entries.get(name);
      if (first) location.error(`${quoted(name)} is already defined in "${section}" at ${first.location.position}`);
      else entries.set(name, { keys, location, source });
    }
  }
  return entries;
}

/** Makes a command of each executable in a `commands_dirs` folder, unless a listed command has its name. */
function defineFolderCommands(
  sources: readonly SourceFile[],
  listed: ReadonlyMap<string, unknown>,
  options: LoadOptions,
): (Command | undefined)[] {
  const commands: (Command | undefined)[] = [];
  const pathsByName = new Map<string, string>();
  for (const source of sources) {
    for (const { folder, location } of commandFolders(source)) {
      for (const { name, path } of executablesIn(folder, location)) {
        if (pathsByName.has(name)) location.warn(`${path} is passed over: ${pathsByName.get(name)} has the same name`);
        if (pathsByName.has(name) || listed.has(name)) continue;
        pathsByName.set(name, path);
        const defaults = [{ keys: { args: true }, location }, ...source.defaults];
        commands.push(defineCommand(name, defaults, { keys: { cmd: [path] }, location }, options));
      }
    }
  }
  return commands;
}

function commandFolders({ keys, location }: SourceFile): { folder: string; location: Location }[] {
  return (['commands_dirs', 'commands_dir'] as const).flatMap((key) =>
    (keys[key] ?? []).map((name, index) => ({
      folder: resolve(location.folder, name),
      location: location.at(key, index),
    })),
  );
}

/** All the commands, sorted by name. One that cannot be defined is left out, and its errors are in the findings. */
function defineCommands(sources: readonly SourceFile[], options: LoadOptions): Map<string, Command> {
  const listed = collectEntries(sources, 'commands', (keys) => keys.commands);
  const commands = [
    ...[...listed].map(([name, own]) => defineCommand(name, own.source.defaults, own, options)),
    ...defineFolderCommands(sources, listed, options),
  ];
  const defined = commands.filter((command) => command !== undefined);
  defined.sort((a, b) => (a.name < b.name ? -1 : 1));
  return new Map(defined.map((command) => [command.name, command]));
}

/** Reads a commands file and every file that it names. Throws an `InputError` that lists what is wrong. */
export function loadCatalog(file: string, options: LoadOptions): Catalog {
  const findings = new Findings();
  const sources = readSourceFiles(file, findings);
  const commands = defineCommands(sources, options);
  const entries = [...collectEntries(sources, 'access', (keys) => keys.access)];
  const access = entries.map(([name, { keys, location }]) => defineAccess(name, keys, location, commands));
  const [main] = sources;
  for (const [index, fault] of syntaxFaults(findings.scripts).entries()) {
    if (fault !== undefined) findings.scripts[index]?.report(fault);
  }
  if (findings.errors.size > 0) throw faultsError([...findings.errors]);
  warnOfSudo(findings.sudoUses, options.sudoFault ?? sudoFaultOfThisProcess);
  if (commands.size === 0) main?.location.warn('there are no commands');
  const restricted = sources.find(({ keys }) => keys.access);
  if (access.length === 0) restricted?.location.at('access').warn('"access" has no entries, so nobody is admitted');
  if (!restricted) {
    findings.missingInclude?.warn('without it no "access" is in force, so every local user may run every command');
  }
  const limits = main?.keys.limits;
  return {
    commands,
    limits: {
      maxConcurrent: limits?.max_concurrent ?? 64,
      maxQueue: limits?.max_queue ?? 1024,
      queueTimeoutMs: limits?.queue_timeout ?? 10_000,
    },
    access: restricted ? access : undefined,
    files: sources.map(({ keys, location }) => ({
      path: resolve(location.document.name),
      hasAccess: keys.access !== undefined,
    })),
    hostNames: sources.flatMap(({ keys }) => keys.host_names ?? []).map((name) => name.toLowerCase()),
    warnings: [...findings.warnings],
  };
}
