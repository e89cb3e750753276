#!/usr/bin/env node
// config-history.mjs record|log|diff|left-out STORE FOLDER [NOTE|COUNT|SINCE]
// git never looks into the folder, so no .gitignore there can hide a change, and no .gitattributes can run a program.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { snapshotOf } from './config-snapshot.mjs';

const BRANCH = 'refs/heads/main';
/** A file in each record, with a line "TIME REASON: PATH" for all that is left out. */
const LEFT_OUT = 'LEFT-OUT';
const BUT_LEFT_OUT = ['--', `:(exclude)${LEFT_OUT}`];
const env = { PATH: process.env.PATH, TZ: 'UTC', GIT_CONFIG_NOSYSTEM: '1', GIT_CONFIG_GLOBAL: '/dev/null' };

const [action, store, folder, value] = process.argv.slice(2);
const repository = resolve(store, `${encodeURIComponent(folder)}.git`);
const DRAFT = `${repository}.new`;

/** Gives its output with one character for each byte. */
function git(gitDir, args, input = '') {
  const options = { env, input, cwd: '/', encoding: 'latin1', maxBuffer: 2 ** 28, stdio: 'pipe' };
  try {
    return execFileSync('git', ['--git-dir', gitDir, '--no-pager', ...args], options);
  } catch (error) {
    throw new Error(`git ${args[0]}: ${error.stderr?.trim() || error.message}`);
  }
}

const print = (output) => process.stdout.write(Buffer.from(output, 'latin1'));
const initialize = (gitDir) => git(gitDir, ['init', '--quiet', '--bare', '--template=', '--initial-branch=main']);
const escaped = (path) =>
  path.replace(/[^ -~]|["\\]/g, (byte) => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`);
const data = (content) => [Buffer.from(`data ${content.length}\n`), content, Buffer.from('\n')];

function lastRecord() {
  return existsSync(repository) ? git(repository, ['for-each-ref', '--format=%(objectname)', BRANCH]).trim() : '';
}

/** What has happened to the files that are left out, with no word of what they hold. */
function leftOutChanges({ leftOut }, record) {
  const lines = git(repository, ['show', `${record}:${LEFT_OUT}`]).matchAll(/^(\d+) [^:]*: (.*)$/gm);
  const before = new Map([...lines].map(([, changed, path]) => [path, changed]));
  const said = [];
  for (const [rawPath, { reason, changed }] of leftOut) {
    const path = escaped(rawPath);
    if (!before.has(path)) said.push(`now left out (${reason}): ${path}\n`);
    else if (before.get(path) !== changed) said.push(`changed, and left out (${reason}): ${path}\n`);
    before.delete(path);
  }
  return [...said, ...[...before.keys()].map((path) => `gone, or no longer left out: ${path}\n`)].join('');
}

/** Commits the folder as it is. */
function commit(gitDir, { files, leftOut }, { parent = '', note = '' } = {}) {
  const caller = (process.env.FOCA_CALLER ?? 'unknown').replace(/[<>\n]/g, '');
  const list = [...leftOut].map(([path, { reason, changed }]) => `${changed} ${reason}: ${escaped(path)}\n`).join('');
  const entries = [...files, [`/${LEFT_OUT}`, { mode: '100644', content: Buffer.from(list) }]];
  const stream = [
    Buffer.from(`commit ${BRANCH}\ncommitter ${caller} <> now\n`),
    ...data(Buffer.from(note)),
    Buffer.from(`${parent && `from ${parent}\n`}deleteall\n`),
    ...entries.flatMap(([path, { mode, content }]) => [
      Buffer.from(`M ${mode} inline "${escaped(path.slice(1))}"\n`),
      ...data(content),
    ]),
    Buffer.from('done\n'),
  ];
  // With --done, a stream that is cut short commits nothing.
  git(gitDir, ['fast-import', '--quiet', '--done', '--date-format=now'], Buffer.concat(stream));
}

/** Compares a snapshot with a record in a repository of its own, so that the history is only read. */
function compare(snapshot, record, flags) {
  const scratch = mkdtempSync(join(tmpdir(), 'foca-history-'));
  try {
    initialize(scratch);
    writeFileSync(join(scratch, 'objects/info/alternates'), `${repository}/objects\n`);
    commit(scratch, snapshot);
    const changes = git(scratch, ['diff', '--no-renames', ...flags, record, BRANCH, ...BUT_LEFT_OUT]);
    return changes + leftOutChanges(snapshot, record);
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

function requireRecord() {
  const record = lastRecord();
  if (!record) throw new Error(`${folder} has no record yet; run history_record first`);
  return record;
}

/** The last second that a day or a minute stands for: a day means its start, and a minute includes its records. */
function lastSecondOf(time) {
  const isMinute = time.includes('T');
  const start = new Date(isMinute ? `${time}Z` : time);
  if (!start.toJSON()?.startsWith(time)) throw new Error(`${time} is not a time of the calendar`);
  return start.getTime() / 1000 + (isMinute ? 59 : -1);
}

/** The record with this id, or the one that held at this time. */
function recordAt(since) {
  const records = git(repository, ['log', '--format=%H %ct', requireRecord()])
    .trim()
    .split('\n')
    .map((line) => line.split(' '));
  const isTime = since.includes('-');
  const last = isTime && lastSecondOf(since);
  const [id] = records.find(([each, time]) => (isTime ? Number(time) <= last : each.startsWith(since))) ?? [];
  if (!id) throw new Error(`${folder} has no record ${isTime ? 'from before ' : ''}${since}; history_log shows them`);
  return id;
}

/** Only one record is made at a time, so whatever is half made here is from one that was killed. */
function clearLeftovers() {
  for (const draft of [DRAFT, `${repository}/${BRANCH}.lock`]) rmSync(draft, { recursive: true, force: true });
  for (const place of [repository, `${repository}/objects/pack`].filter((path) => existsSync(path))) {
    const names = readdirSync(place).filter((name) => /^(tmp_|fast_import_crash_)/.test(name));
    for (const name of names) rmSync(join(place, name));
  }
}

function create() {
  mkdirSync(store, { recursive: true, mode: 0o700 });
  initialize(DRAFT);
  renameSync(DRAFT, repository);
}

function record() {
  const snapshot = snapshotOf(folder);
  const parent = lastRecord();
  const changes = parent
    ? compare(snapshot, parent, ['--name-status'])
    : `${snapshot.files.size} files, ${snapshot.leftOut.size} left out\n`;
  if (changes === '') return print('unchanged\n');
  clearLeftovers();
  try {
    if (!existsSync(repository)) create();
    const note = parent ? `${value}\n\n${leftOutChanges(snapshot, parent).replace(/^(?=.)/gm, '  ')}` : value;
    commit(repository, snapshot, { parent, note });
  } finally {
    clearLeftovers();
  }
  git(repository, ['-c', 'gc.autoDetach=false', 'gc', '--auto', '--quiet']);
  return print(`recorded\n${changes}`);
}

function log() {
  const format = ['--date=format-local:%Y-%m-%dT%H:%M', '--format=%h %cd %cn: %s%n%b', '--name-status', '--no-renames'];
  // The first record would list every file.
  const text = git(repository, ['-c', 'log.showRoot=false', 'log', `--max-count=${value}`, ...format, requireRecord()]);
  const lines = text.split('\n').filter((line) => line !== '' && line !== `M\t${LEFT_OUT}`);
  print(lines.map((line) => `${line.replace(/^([A-Z])\t/, '  $1 ')}\n`).join(''));
}

/**
 * The lines that name git's objects differ between hosts whose changes are equal, so they are dropped. A binary file
 * keeps its new one, since nothing else tells its changes apart. A file that is gone is not shown: it may have been
 * closed because it holds a secret.
 */
function diff() {
  const flags = ['--unified=1', '--irreversible-delete'];
  const patch = compare(snapshotOf(folder), value === undefined ? requireRecord() : recordAt(value), flags);
  const shown = patch.replace(/(?<=\n)index \w+\.\.(\w+)[^\n]*\n(?=(Binary)?)/g, (_line, id, isBinary) =>
    isBinary ? `its content's hash is now ${id}\n` : '',
  );
  print(shown || 'unchanged\n');
}

function listLeftOut() {
  print([...snapshotOf(folder).leftOut].map(([path, { reason }]) => `${escaped(path)}: ${reason}\n`).join(''));
}

// A timeout then waits for the step in hand, and the scratch repository is removed.
process.on('SIGTERM', () => process.exit(1));
try {
  ({ record, log, diff, 'left-out': listLeftOut })[action]();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
