#!/usr/bin/env node
// config-history.mjs record|log|diff STORE FOLDER [NOTE|COUNT|SINCE]
// git never looks into the folder, so no .gitignore there can hide a change, and no .gitattributes can run a program.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { snapshotOf } from './config-snapshot.mjs';

const BRANCH = 'refs/heads/main';
const env = { PATH: process.env.PATH, TZ: 'UTC', GIT_CONFIG_NOSYSTEM: '1', GIT_CONFIG_GLOBAL: '/dev/null' };

const [action, store, folder, value] = process.argv.slice(2);
const repository = resolve(store, `${encodeURIComponent(folder)}.git`);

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

/** Commits the folder as it is. The names of what is left out are a file of their own, so a new secret is a change too. */
function commit(gitDir, { files, leftOut }, { parent = '', note = '' } = {}) {
  const caller = (process.env.FOCA_CALLER ?? 'unknown').replace(/[<>\n]/g, '');
  const list = [...leftOut].map(([path, reason]) => `${escaped(path)}: ${reason}\n`).join('');
  const entries = [...files, ['/LEFT-OUT', { mode: '100644', content: Buffer.from(list) }]];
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
    return git(scratch, ['diff', '--no-renames', ...flags, record, BRANCH]);
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

function requireRecord() {
  const record = lastRecord();
  if (!record) throw new Error(`${folder} has no record yet; run history_record first`);
  return record;
}

/** The record with this id, or the last one before this time. */
function recordAt(since) {
  const records = git(repository, ['log', '--format=%H %ct', requireRecord()])
    .trim()
    .split('\n')
    .map((line) => line.split(' '));
  const isTime = since.includes('-');
  const seconds = Date.parse(since.includes('T') ? `${since}Z` : since) / 1000;
  const [id] = records.find(([each, time]) => (isTime ? Number(time) < seconds : each.startsWith(since))) ?? [];
  if (!id) throw new Error(`${folder} has no record ${isTime ? 'from before ' : ''}${since}; history_log shows them`);
  return id;
}

function record() {
  const snapshot = snapshotOf(folder);
  const parent = lastRecord();
  const changes = parent
    ? compare(snapshot, parent, ['--name-status'])
    : `${snapshot.files.size} files, ${snapshot.leftOut.size} left out\n`;
  if (changes === '') return print('unchanged\n');
  mkdirSync(store, { recursive: true, mode: 0o700 });
  if (!parent) initialize(repository);
  commit(repository, snapshot, { parent, note: value });
  git(repository, ['-c', 'gc.autoDetach=false', 'gc', '--auto', '--quiet']);
  return print(`recorded\n${changes}`);
}

function log() {
  const format = ['--date=format-local:%Y-%m-%dT%H:%M', '--format=%h %cd %cn: %s', '--name-status', '--no-renames'];
  // The first record would list every file.
  print(git(repository, ['-c', 'log.showRoot=false', 'log', `--max-count=${value}`, ...format, requireRecord()]));
}

/** The lines that name git's objects are dropped, since they differ between hosts whose changes are equal. */
function diff() {
  const patch = compare(snapshotOf(folder), value === undefined ? requireRecord() : recordAt(value), ['--unified=1']);
  print(patch.replace(/(?<=^|\n)index \w+\.\.\w+[^\n]*\n/g, '') || 'unchanged\n');
}

// A timeout then waits for the step in hand, and the scratch repository is removed.
process.on('SIGTERM', () => process.exit(1));
try {
  ({ record, log, diff })[action]();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
