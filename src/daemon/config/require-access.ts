// The checks at start-up and reload that keep a daemon from being opened to everybody by mistake.
import { InputError } from '../../shared/text/errors.js';
import type { Catalog } from '../catalog/catalog.js';

/** For a daemon that listens at `where`, beyond loopback. */
export function requireAccessSection({ access }: Catalog, where: string): void {
  if (access) return;
  const fix = "access:\n  monitors: { from: [10.0.0.0/8], commands: ['*'] }";
  throw new InputError(
    `${where} is beyond loopback, and the commands file does not say who may call. Add, for example:\n${fix}`,
  );
}

/** For a daemon that takes calls through a broker. */
export function requireAccessForBroker({ access }: Catalog): void {
  if (access) return;
  const fix = "access:\n  deploy: { cert: deploy, commands: ['*'] }";
  throw new InputError(`with --broker, the commands file must say who may call. Add, for example:\n${fix}`);
}

/** An operator may edit `access` out of a file. A file that has only gone missing must not open the daemon. */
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
