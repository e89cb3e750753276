// Runs an inventory's source, which is a program that prints hosts, and caches its answer.

import { createHash, randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { chooseLauncher } from '../../shared/process/choose-launcher.js';
import { type ProcessResult, Supervisor } from '../../shared/process/supervisor.js';
import { replaceFileSync } from '../../shared/runtime/durable-file.js';
import { InputError } from '../../shared/text/errors.js';
import { formatDuration, formatSize } from '../../shared/text/units.js';
import type { Warn } from '../../shared/text/warning.js';
import { type Expression, MAX_HOSTS_FILE_BYTES } from './expression.js';
import { decodeHostFile, parseHostFile } from './file/host-file.js';
import type { Source } from './inventory.js';

function cacheFile({ argv, cwd }: Source, group: string): string {
  const name = createHash('sha256')
    .update(JSON.stringify([argv, cwd, group]))
    .digest('hex');
  return join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'foca', name);
}

function readCache(file: string, cacheMs: number): string | undefined {
  try {
    return Math.abs(Date.now() - statSync(file).mtimeMs) < cacheMs ? readFileSync(file, 'utf8') : undefined;
  } catch {
    return undefined;
  }
}

/** The file is replaced whole, since half a list would pass for a smaller fleet. */
function writeCache(file: string, text: string): void {
  try {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    replaceFileSync(file, text, { mode: 0o600 });
  } catch {
    // Without a cache the source is only asked more often.
  }
}

function describeFailure(
  { reason, exitCode, signal, stdout, fault }: ProcessResult,
  { timeoutMs }: Source,
): string | undefined {
  if (reason === 'spawn_failed') return `could not start: ${fault}`;
  if (reason === 'timed_out') return `did not end within ${formatDuration(timeoutMs)}`;
  if (exitCode !== 0) return signal ? `was ended by ${signal}` : `exited with code ${exitCode}`;
  return stdout.cut ? `printed more than ${formatSize(MAX_HOSTS_FILE_BYTES)}` : undefined;
}

async function runSource(
  source: Source,
  group: string,
  label: string,
  signal: AbortSignal | undefined,
): Promise<string> {
  const { launcher } = await chooseLauncher('auto');
  signal?.throwIfAborted();
  const supervisor = new Supervisor(launcher, {
    argv: [...source.argv, group],
    env: { ...(process.env as Record<string, string>), FOCA_REQUEST_ID: randomUUID() },
    cwd: source.cwd,
    stdin: [],
    mergeStderr: false,
    timeoutMs: source.timeoutMs,
    maxOutput: MAX_HOSTS_FILE_BYTES,
  });
  const cancel = (): void => supervisor.cancel();
  signal?.addEventListener('abort', cancel);
  const result = await supervisor.result;
  signal?.removeEventListener('abort', cancel);
  signal?.throwIfAborted();
  const fault = describeFailure(result, source);
  const stderr = result.stderr.bytes.subarray(-1000).toString().trim();
  if (fault) throw new InputError(`the source ${label} ${fault}${stderr && `:\n${stderr}`}`);
  return decodeHostFile(result.stdout.bytes, label, source.hostsColumn);
}

/** The hosts that a source lists for a group. A failure or an empty answer is an error, and is never cached. */
export async function askSource(
  source: Source,
  group: string,
  signal: AbortSignal | undefined,
  warn: Warn,
): Promise<Expression[]> {
  const label = `@${source.name}:${group}`;
  if (!/^[^-]/.test(group)) throw new InputError(`${label}: a group's name is missing, or starts with a dash`);
  const file = source.cacheMs > 0 ? cacheFile(source, group) : undefined;
  const cached = file && readCache(file, source.cacheMs);
  const text = cached || (await runSource(source, group, label, signal));
  const expressions = parseHostFile(text, label, warn, source.hostsColumn);
  if (expressions.length === 0) throw new InputError(`the source ${label} printed no hosts`);
  if (file && !cached) writeCache(file, text);
  return expressions;
}
