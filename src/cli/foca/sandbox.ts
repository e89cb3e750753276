// Works out whether the service's systemd sandbox lets sudo work.
import { parseBoolean } from '../../shared/text/units.js';
import { quoteWord } from '../../shared/text/words.js';

export const DROP_IN_FOLDER = '/etc/systemd/system/foca.service.d';

/**
 * The settings that stop sudo, each with the value that turns it off. For a user other than root, each of them implies
 * NoNewPrivileges.
 */
const NO_NEW_PRIVILEGES = {
  NoNewPrivileges: 'no',
  LockPersonality: 'no',
  MemoryDenyWriteExecute: 'no',
  PrivateDevices: 'no',
  ProtectClock: 'no',
  ProtectHostname: 'no',
  ProtectKernelLogs: 'no',
  ProtectKernelModules: 'no',
  ProtectKernelTunables: 'no',
  RestrictAddressFamilies: '',
  RestrictNamespaces: 'no',
  RestrictRealtime: 'no',
  RestrictSUIDSGID: 'no',
  SystemCallArchitectures: '',
  SystemCallFilter: '',
  SystemCallLog: '',
};

export const SANDBOX_SETTINGS = [...Object.keys(NO_NEW_PRIVILEGES), 'CapabilityBoundingSet', 'User'];

/** systemctl shows an empty deny list as `~`, and old versions show some lists as `[unprintable]`. */
function isOff(value = ''): boolean {
  return ['', '~', '0', '[unprintable]'].includes(value) || parseBoolean(value) === false;
}

/**
 * Says why sudo cannot work under a unit with these settings, and which drop-in to write. Returns undefined if sudo can
 * work.
 */
export function sandboxSudoFault(settings: ReadonlyMap<string, string>): string | undefined {
  if (['', 'root', '0'].includes(settings.get('User') ?? '')) return undefined;
  const lines = Object.entries(NO_NEW_PRIVILEGES).flatMap(([name, off]) =>
    isOff(settings.get(name)) ? [] : `${name}=${off}`,
  );
  // With no capabilities, sudo cannot change its user.
  if (settings.get('CapabilityBoundingSet') === '') lines.push('CapabilityBoundingSet=~');
  if (lines.length === 0) return undefined;
  const write = `printf '%s\\n' ${['[Service]', ...lines].map(quoteWord).join(' ')} >> ${DROP_IN_FOLDER}/sudo.conf`;
  const steps = [`mkdir -p ${DROP_IN_FOLDER}`, write, 'systemctl daemon-reload', 'systemctl restart foca'];
  return `the service's sandbox forbids it; list the commands in sudoers, and run as root: ${steps.join(' && ')}`;
}
