import { existsSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { readText } from '../../text/decode.js';
import { MIB } from '../../text/units.js';

const SERVICE_COMMANDS_FILE = '/etc/foca/commands.yaml';
const SERVICE_ENVIRONMENT_FILE = '/etc/foca/environment';

export interface ServiceSettings {
  readonly commandsFile: string;
  readonly host: string | undefined;
}

/** What the systemd unit serves, and where. Nothing on a host where it is not set up. */
export function serviceSettings(): ServiceSettings | undefined {
  const text = existsSync(SERVICE_ENVIRONMENT_FILE) ? readText(SERVICE_ENVIRONMENT_FILE, MIB) : '';
  const { FOCA_COMMANDS_FILE, FOCA_HOST } = parseEnv(text) as NodeJS.Dict<string>;
  if (!FOCA_COMMANDS_FILE && !existsSync(SERVICE_COMMANDS_FILE)) return undefined;
  return { commandsFile: FOCA_COMMANDS_FILE || SERVICE_COMMANDS_FILE, host: FOCA_HOST || undefined };
}
