import { createHash, randomBytes } from 'node:crypto';
import { createFileSync } from '../../shared/runtime/durable-file.js';
import { ENTRY_NAME_RULE, isEntryName } from '../../shared/text/entry-name.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { printable, quoted } from '../../shared/text/printable.js';

export interface TokenFlags {
  out?: string;
  console?: boolean;
}

const KINDS = {
  caller: { entry: 'an access entry', file: 'commands file', section: 'access' },
  user: { entry: 'a user', file: "console's users file", section: 'users' },
};

export function token(name: string, { out: file, console: isForConsole }: TokenFlags): void {
  const holder = isForConsole ? 'user' : 'caller';
  const kind = KINDS[holder];
  if (!isEntryName(name)) throw new InputError(`${quoted(name)} cannot name ${kind.entry}: ${ENTRY_NAME_RULE}`);
  const secret = `foca_${randomBytes(32).toString('base64url')}`;
  const hash = createHash('sha256').update(secret).digest('hex');
  try {
    if (file !== undefined) createFileSync(file, `${secret}\n`, 0o600);
  } catch (error) {
    throw new InputError(`${file}: cannot write the token: ${reasonOf(error)}`);
  }
  const handover = file === undefined ? `is shown only now:\n\n${secret}\n` : `is in ${printable(file)}.`;
  process.stdout.write(`# The token for the ${holder} ${handover}
# Add this to the ${kind.file}, list what it may run, and reload:
${kind.section}:
  ${name}:
    token_sha256: '${hash}'
    commands: [uptime]
`);
}
