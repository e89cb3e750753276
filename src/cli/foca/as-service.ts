// A bare `foca check` on an installed host: it must fail where the service's own start would.
import { accessSync, constants } from 'node:fs';
import type { Option } from 'commander';
import type { FocaServerOptions } from '../../daemon/options.js';
import { errorCode, InputError, reasonOf } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { misspeltVariables } from './misspelt-variables.js';
import type { ServiceSettings } from './service-settings.js';

export interface ServiceCheck {
  readonly options: FocaServerOptions;
  readonly warnings: readonly string[];
}

function optionsFrom({ environment }: ServiceSettings, serveOptions: readonly Option[]): FocaServerOptions {
  const options: Record<string, unknown> = {};
  for (const option of serveOptions) {
    const text = environment.get(option.envVar ?? '');
    if (!text) continue;
    try {
      options[option.attributeName()] = option.parseArg?.(text, undefined) ?? text;
    } catch (error) {
      throw new InputError(`the service has ${option.envVar}=${quoted(text)}: ${reasonOf(error)}`);
    }
  }
  return options;
}

/** Root can read what the service cannot, so it gives that up. */
function becomeServiceUser({ user, groups }: ServiceSettings): void {
  if (user === undefined || process.getuid?.() !== 0) return;
  const idOf = (name: string): string | number => (/^\d+$/.test(name) ? Number(name) : name);
  try {
    const group = idOf(groups[0] ?? user);
    // This gives the groups that the user is listed in, and the unit may name more.
    (process as unknown as { initgroups(user: string | number, group: string | number): void }).initgroups(
      idOf(user),
      group,
    );
    process.setgroups?.([...(process.getgroups?.() ?? []).filter((id) => id !== 0), ...groups.map(idOf)]);
    process.setgid?.(group);
    process.setuid?.(idOf(user));
  } catch (error) {
    throw new InputError(`cannot check as the service's user ${quoted(user)}: ${reasonOf(error)}`);
  }
}

function isForbidden(path: string | undefined): boolean {
  try {
    if (path !== undefined) accessSync(path, constants.R_OK);
    return false;
  } catch (error) {
    return errorCode(error) === 'EACCES';
  }
}

/** Takes on the service's folder, PATH and, for root, its user. Returns the options that the service runs with. */
export function actAsService(service: ServiceSettings, serveOptions: readonly Option[]): ServiceCheck {
  const isRoot = process.getuid?.() === 0;
  const options = optionsFrom(service, serveOptions);
  const warnings = [...service.unread, ...misspeltVariables(service.environment.keys(), serveOptions)];
  process.chdir('/');
  process.env.PATH = service.environment.get('PATH') ?? '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
  becomeServiceUser(service);
  if (isRoot || !isForbidden(options.tlsKey)) return { options, warnings };
  const { tlsCert, tlsKey, tlsCa, broker, brokerCa, brokerCreds, ...checkable } = options;
  return {
    options: checkable,
    warnings: [...warnings, `${options.tlsKey} cannot be read, so the TLS files are not checked; run this as root`],
  };
}
