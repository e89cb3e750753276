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
import { Findings, Place } from './findings.js';
import { executablesIn, yamlFilesIn } from './folders.js';
import { type CommandsFile, commandsFileSchema } from './schema.js';

const MAX_FILES = 256;

interface Source {
  readonly keys: CommandsFile;
  readonly place: Place;
  /** Its own `defaults`, after those of the files that include it. */
  readonly defaults: readonly Layer[];
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** YAML reads typographic quotes as part of the value. A description is prose, and may start with one. */
function warnOfTypographicQuotes(file: Place): void {
  for (const { path, text } of file.document.inTypographicQuotes()) {
    const isProse = path.at(-1) === 'description' || String(path[0]).startsWith('x-');
    if (!isProse)
      file.at(...path).warn(`the typographic quotes in ${quoted(text)} are part of the value; type plain ones`);
  }
}

/** The main file, then what it includes, depth first. */
function readSources(mainFile: string, findings: Findings): Source[] {
  const sources: Source[] = [];
  const seen = new Set<string>();
  const read = (file: string, inherited: readonly Layer[], from?: Place): void => {
    if (seen.size === MAX_FILES) throw new InputError(`${from?.position}: more than ${MAX_FILES} files are included`);
    const document = YamlDocument.read(file);
    const real = isFile(file) ? realpathSync(file) : file;
    if (seen.has(real)) {
      from?.error(`${file} is included twice, or includes itself`);
      return;
    }
    seen.add(real);
    const keys = validate(document, commandsFileSchema);
    const place = new Place(findings, document);
    if (statSync(file).mode & constants.S_IWOTH) place.warn('every user may write to this file; run chmod o-w on it');
    warnOfTypographicQuotes(place);
    if (from && keys.limits) place.at('limits').error('"limits" belongs in the main file');
    const defaults = keys.defaults ? [...inherited, { keys: keys.defaults, place: place.at('defaults') }] : inherited;
    sources.push({ keys, place, defaults });
    for (const [index, name] of (keys.include ?? []).entries()) {
      const path = resolve(place.folder, name);
      const spot = place.at('include', index);
      const files = isFile(path) || /\.ya?ml$/.test(path) ? [path] : yamlFilesIn(path, spot);
      for (const each of files) read(each, defaults, spot);
    }
  };
  read(mainFile, []);
  return sources;
}

/** The entries of one section across all files, each name once. */
function gather<Keys>(
  sources: readonly Source[],
  section: 'commands' | 'access',
  entriesOf: (keys: CommandsFile) => Record<string, Keys> | null | undefined,
): Map<string, { keys: Keys; place: Place; source: Source }> {
  const entries = new Map<string, { keys: Keys; place: Place; source: Source }>();
  for (const source of sources) {
    for (const [name, keys] of Object.entries(entriesOf(source.keys) ?? {})) {
      const place = source.place.at(section, name);
      const first = entries.get(name);
      if (first) place.error(`${quoted(name)} is already defined in "${section}" at ${first.place.position}`);
      else entries.set(name, { keys, place, source });
    }
  }
  return entries;
}

function defineCommands(sources: readonly Source[], options: LoadOptions): Map<string, Command> {
  const listed = gather(sources, 'commands', (keys) => keys.commands);
  const commands = [...listed].map(([name, own]) => defineCommand(name, own.source.defaults, own, options));
  const found = new Map<string, string>();
  for (const { keys, place, defaults } of sources) {
    for (const key of ['commands_dirs', 'commands_dir'] as const) {
      for (const [index, folder] of (keys[key] ?? []).entries()) {
        const spot = place.at(key, index);
        for (const { name, path } of executablesIn(resolve(place.folder, folder), spot)) {
          if (found.has(name)) spot.warn(`${path} is passed over: ${found.get(name)} has the same name`);
          if (found.has(name) || listed.has(name)) continue;
          found.set(name, path);
          const takesArgs = { keys: { args: true }, place: spot };
          commands.push(defineCommand(name, [takesArgs, ...defaults], { keys: { cmd: [path] }, place: spot }, options));
        }
      }
    }
  }
  const defined = commands.filter((command) => command !== undefined);
  return new Map(defined.sort((a, b) => (a.name < b.name ? -1 : 1)).map((command) => [command.name, command]));
}

/** Reads a commands file and all it names. Throws an `InputError` that lists what is wrong. */
export function loadCatalog(file: string, options: LoadOptions): Catalog {
  const findings = new Findings();
  const sources = readSources(file, findings);
  const commands = defineCommands(sources, options);
  const entries = [...gather(sources, 'access', (keys) => keys.access)];
  const access = entries.map(([name, { keys, place }]) => defineAccess(name, keys, place, commands));
  const [main] = sources;
  for (const [index, fault] of syntaxFaults(findings.scripts).entries()) {
    if (fault !== undefined) findings.scripts[index]?.report(fault);
  }
  if (findings.errors.size > 0) throw faultsError([...findings.errors]);
  warnOfSudo(findings.sudoUses, options.sudoFault ?? sudoFaultOfThisProcess);
  if (commands.size === 0) main?.place.warn('there are no commands');
  const restricted = sources.find(({ keys }) => keys.access);
  if (access.length === 0) restricted?.place.at('access').warn('"access" has no entries, so nobody is admitted');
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
    files: sources.map(({ keys, place }) => ({
      path: resolve(place.document.name),
      hasAccess: keys.access !== undefined,
    })),
    hostNames: sources.flatMap(({ keys }) => keys.host_names ?? []).map((name) => name.toLowerCase()),
    warnings: [...findings.warnings],
  };
}
