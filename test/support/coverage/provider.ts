// Adds what the bundled programs ran, as child processes, to what vitest saw in the tests' own processes.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { mergeProcessCovs } from '@bcoe/v8-coverage';
import { V8CoverageProvider } from '@vitest/coverage-v8/dist/provider.js';
import astV8ToIstanbul from 'ast-v8-to-istanbul';
import { parseAstAsync } from 'vitest/node';

const DIST = new URL('../../../dist/', import.meta.url).href;

const isBundle = ({ url }) => url.startsWith(DIST) && existsSync(new URL(`${url}.map`));

/** Gives nothing for a report that its process is still writing, or was killed while writing. */
function readReport(path) {
  try {
    return JSON.parse(readFileSync(path, 'utf8'));
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/** Turns V8's counts for one bundle into counts for each source file, in Istanbul's format. */
async function countsBySource(script) {
  const path = fileURLToPath(script.url);
  const code = readFileSync(path, 'utf8');
  const sourceMap = JSON.parse(readFileSync(`${path}.map`, 'utf8'));
  sourceMap.sources = sourceMap.sources.map((source) => new URL(source, script.url).href);
  return astV8ToIstanbul({ code, sourceMap, ast: await parseAstAsync(code), coverage: script });
}

/**
 * Pairs the ids in two maps of one file's statements, functions or branches. Vite and the bundler may place the same
 * statement at different columns, so Istanbul's own merge would count it twice. Items are paired by their line and
 * their order on it.
 */
function pairIds(ours, theirs) {
  const idsByPosition = (items) => {
    const starts = Object.entries(items).map(([id, item]) => ({ id, ...(item.loc ?? item).start }));
    const ids = new Map();
    for (const { id, line } of starts.sort((a, b) => a.column - b.column)) {
      let order = 0;
      while (ids.has(`${line}:${order}`)) order++;
      ids.set(`${line}:${order}`, id);
    }
    return ids;
  };
  const theirIds = idsByPosition(theirs);
  const pairs = [...idsByPosition(ours)].map(([position, id]) => [id, theirIds.get(position)]);
  return pairs.filter(([, theirId]) => theirId !== undefined);
}

/** `file` lists all that the source holds. A bundle lacks what its program does not use. */
function addCounts(file, bundled) {
  for (const [id, theirs] of pairIds(file.statementMap, bundled.statementMap)) file.s[id] += bundled.s[theirs];
  for (const [id, theirs] of pairIds(file.fnMap, bundled.fnMap)) file.f[id] += bundled.f[theirs];
  for (const [id, theirs] of pairIds(file.branchMap, bundled.branchMap)) {
    file.b[id] = file.b[id].map((count, arm) => count + (bundled.b[theirs][arm] ?? 0));
  }
}

export class ProgramCoverageProvider extends V8CoverageProvider {
  #rawReports;
  #programs = { result: [] };

  /** `rawReports` is the folder to which each Node process writes its report as it exits. */
  constructor(rawReports) {
    super();
    this.#rawReports = rawReports;
  }

  async clean(...args) {
    await super.clean(...args);
    mkdirSync(this.#rawReports, { recursive: true });
  }

  /** The reports of a whole run would fill gigabytes, so they are merged and removed after each test file. */
  onAfterSuiteRun(meta) {
    super.onAfterSuiteRun(meta);
    this.#mergeReports();
  }

  /** A file that no test imports must be listed even when only some tests ran, since a program may have run it. */
  async generateCoverage() {
    const coverage = await super.generateCoverage({ allTestsRun: true });
    this.#mergeReports();
    rmSync(this.#rawReports, { recursive: true });
    for (const script of this.#programs.result) {
      const bundled = await countsBySource(script);
      for (const path of coverage.files()) {
        if (path in bundled) addCounts(coverage.fileCoverageFor(path), bundled[path]);
      }
    }
    return coverage;
  }

  #mergeReports() {
    const reports = [this.#programs];
    for (const name of readdirSync(this.#rawReports)) {
      const path = join(this.#rawReports, name);
      const report = readReport(path);
      if (report === undefined) continue;
      reports.push({ result: report.result.filter(isBundle) });
      rmSync(path);
    }
    this.#programs = mergeProcessCovs(reports);
  }
}
