// Keeps each `path` parameter inside its folder, with symbolic links followed.
import { lstat, realpath } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { type Param, paramRefusal } from '../../shared/protocol/params.js';
import { errorCode, reasonOf } from '../../shared/text/errors.js';
import type { Invocation } from '../command/command.js';
import { busy } from '../limits/busy.js';

/** The errors that a path itself can cause. Any other error is the host's fault, and says nothing about the path. */
const PATH_FAULTS = [
  'ENOENT',
  'ENOTDIR',
  'EACCES',
  'EPERM',
  'ELOOP',
  'ENAMETOOLONG',
  'EINVAL',
  'ERR_INVALID_ARG_VALUE',
];

/** Returns undefined for an error that the path has caused. Any other error means that the check could not be made. */
function ignorePathFault(error: unknown): undefined {
  if (PATH_FAULTS.includes(errorCode(error) ?? '')) return undefined;
  throw busy(`A path cannot be checked on this host (${reasonOf(error)}); try again later`, 10);
}

/**
 * Returns the real path of a file that exists, or of a new name in a folder that exists. Otherwise returns undefined.
 */
async function realTarget(path: string): Promise<string | undefined> {
  try {
    return await realpath(path);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') return ignorePathFault(error);
    // A command that creates the file would follow a dangling link, perhaps out of the folder.
    const danglingLink = await lstat(path.replace(/\/+$/, '')).catch(ignorePathFault);
    if (danglingLink) return undefined;
    const folder = await realpath(dirname(path)).catch(ignorePathFault);
    return folder && join(folder, basename(path));
  }
}

/**
 * Returns the absolute path that the command gets. Every cause has the same refusal, so a caller learns nothing about
 * other files.
 */
export async function resolveUnder(param: Param, value: string): Promise<string> {
  const under = await realpath(param.under ?? '').catch(ignorePathFault);
  const target = under && (await realTarget(isAbsolute(value) ? value : `${under}/${value}`));
  if (target && (target === under || target.startsWith(join(under, '/')))) return target;
  throw paramRefusal(param, 'does not lead to a place inside its folder, or goes through a folder that does not exist');
}

/** Replaces the value of each `path` parameter with its real path. Throws if that is outside the parameter's folder. */
export async function resolvePaths(invocation: Invocation): Promise<Invocation> {
  const params = new Map(invocation.params);
  for (const param of invocation.command.params.values()) {
    const value = params.get(param.name);
    if (param.type !== 'path' || value === undefined) continue;
    const resolve = (path: string): Promise<string> => resolveUnder(param, path);
    const resolved = typeof value === 'string' ? await resolve(value) : await Promise.all(value.map(resolve));
    params.set(param.name, resolved);
  }
  return { ...invocation, params };
}
