// Makes `foca check` without a file see an installed host as the service does, so that it fails wherever the service's
// own start would.
import { accessSync, constants } from 'node:fs';
import type { Option } from 'commander';
import type { FocaServerOptions } from '../../daemon/options.js';
import { errorCode, InputError, reasonOf } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { misspeltVariableWarnings } from './misspelt-variables.js';
import type { ServiceSettings } from './service-settings.js';

export interface ServiceCheck {
  readonly options: FocaServerOptions;
  readonly warnings: readonly string[];
}

function parseServiceOptions({ environment }: ServiceSettings, serveOptions: readonly Option[]): FocaServerOptions {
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

/** Drops root's privileges, because root can read files that the service cannot. */
function becomeServiceUser({ user, groups }: ServiceSettings): void {
  if (user === undefined || process.getuid?.() !== 0) return;
  const nameOrId = (name: string): string | number => (/^\d+$/.test(name) ? Number(name) : name);
  try {
    const group = nameOrId(groups[0] ?? user);
    // initgroups sets the groups that list the user as a member. The unit may name more.
    (process as unknown as { initgroups(user: string | number, group: string | number): void }).initgroups(
      nameOrId(user),
      group,
    );
    process.setgroups?.([...(process.getgroups?.() ?? []).filter((id) => id !== 0), ...groups.map(nameOrId)]);
    process.setgid?.(group);
    process.setuid?.(nameOrId(user));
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
  const options = parseServiceOptions(service, serveOptions);
  const warnings = [...service.unread, ...misspeltVariableWarnings(service.environment.keys(), serveOptions)];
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
