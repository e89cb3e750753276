import { createHash, randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { ENTRY_NAME_RULE, isEntryName } from '../../config/define-access.js';
import { InputError, reasonOf } from '../../text/errors.js';
import { printable, quoted } from '../../text/printable.js';

export function token(name: string, file: string | undefined): void {
  if (!isEntryName(name)) throw new InputError(`${quoted(name)} cannot name an access entry: ${ENTRY_NAME_RULE}`);
  const secret = `foca_${randomBytes(32).toString('base64url')}`;
  const hash = createHash('sha256').update(secret).digest('hex');
  try {
    if (file !== undefined) writeFileSync(file, `${secret}\n`, { flag: 'wx', mode: 0o600 });
  } catch (error) {
    throw new InputError(`${file}: cannot write the token: ${reasonOf(error)}`);
  }
  const handover = file === undefined ? `is shown only now:\n\n${secret}\n` : `is in ${printable(file)}.`;
  process.stdout.write(`# The token for the caller ${handover}
# Add this to the commands file, list what it may run, and reload:
access:
  ${name}:
    token_sha256: '${hash}'
    commands: [uptime]
`);
}
