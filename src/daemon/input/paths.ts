import { lstat, realpath } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join } from 'node:path';
import { type Param, paramRefusal } from '../../shared/protocol/params.js';
import { errorCode, reasonOf } from '../../shared/text/errors.js';
import type { Invocation } from '../command/command.js';
import { busy } from '../limits/busy.js';

/** What a path itself can cause. Any other error is the host's, and says nothing about the path. */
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

/** Gives nothing for an error that the path has caused, and throws for a check that could not be made. */
function rejectIfUnchecked(error: unknown): undefined {
  if (PATH_FAULTS.includes(errorCode(error) ?? '')) return undefined;
  throw busy(`A path cannot be checked on this host (${reasonOf(error)}); try again later`, 10);
}

/** The real path of something that exists, or of a new name in a folder that does. */
async function realTarget(path: string): Promise<string | undefined> {
  try {
    return await realpath(path);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') return rejectIfUnchecked(error);
    // A command that creates the file would follow a dangling link, perhaps out of the folder.
    const danglingLink = await lstat(path.replace(/\/+$/, '')).catch(rejectIfUnchecked);
    if (danglingLink) return undefined;
    const folder = await realpath(dirname(path)).catch(rejectIfUnchecked);
    return folder && join(folder, basename(path));
  }
}

/** The absolute path that the command gets. One refusal serves every cause, so that it tells nothing of other files. */
export async function resolveUnder(param: Param, value: string): Promise<string> {
  const under = await realpath(param.under ?? '').catch(rejectIfUnchecked);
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
