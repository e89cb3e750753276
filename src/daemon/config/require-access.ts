// The checks at start-up and reload that keep a daemon from being opened to everybody by mistake.
import { InputError } from '../../shared/text/errors.js';
import type { Catalog } from '../catalog/catalog.js';

/** Throws unless the catalog has `access`. Call it for a daemon that listens at `where`, beyond loopback. */
export function requireAccessSection({ access }: Catalog, where: string): void {
  if (access) return;
  const fix = "access:\n  monitors: { from: [10.0.0.0/8], commands: ['*'] }";
  throw new InputError(
    `${where} is beyond loopback, and the commands file does not say who may call. Add, for example:\n${fix}`,
  );
}

/** Throws unless the catalog has `access`. Call it for a daemon that takes calls through a broker. */
export function requireAccessForBroker({ access }: Catalog): void {
  if (access) return;
  const fix = "access:\n  deploy: { cert: deploy, commands: ['*'] }";
  throw new InputError(`with --broker, the commands file must say who may call. Add, for example:\n${fix}`);
}

/**
 * An operator may remove `access` from a file on purpose. But if the file that held it has merely gone missing, a
 * reload must not open the daemon to everybody.
 */
export function refuseLostAccess(before: Catalog, after: Catalog): void {
  if (after.access) return;
  const isStillRead = (path: string): boolean => after.files.some((file) => file.path === path);
  const lost = before.files.find(({ path, hasAccess }) => hasAccess && !isStillRead(path));
  if (!lost) return;
  throw new InputError(
    `${lost.path} is no longer read, and without its "access" every local user could run every command; ` +
      'put it back, or restart the daemon if that is meant',
  );
}
