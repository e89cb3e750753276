import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_COMMANDS_FILE } from '../../daemon/catalog/missing-file.js';
import { DEFAULT_PORT } from '../../shared/protocol/wire.js';
import { createFileSync } from '../../shared/runtime/durable-file.js';
import { errorCode, InputError, reasonOf } from '../../shared/text/errors.js';
import { printable } from '../../shared/text/printable.js';
import { quoteWord } from '../../shared/text/words.js';

const STARTER = `# The commands that this host offers. Callers can run these, and nothing else.
# After a change, run "foca check" and then reload: curl localhost:${DEFAULT_PORT}/reload

commands:
  # curl localhost:${DEFAULT_PORT}/uptime
  uptime:
    description: Time since boot, and load
    cmd: [uptime]

  # curl 'localhost:${DEFAULT_PORT}/df?args=-h'
  df:
    description: Free disk space
    cmd: [df]
    args: true # The caller's words are added at the end. No shell sees them.

  # A parameter is checked before anything runs: curl 'localhost:${DEFAULT_PORT}/log_tail?file=dpkg.log&lines=5'
  #log_tail:
  #  description: The end of a log
  #  cmd: [tail, -n, "{%lines%}", "{%file%}"]
  #  params:
  #    file: { type: path, under: /var/log }
  #    lines: { type: integer, min: 1, max: 1000, default: 10 }

  # A command that changes something should take only POST: curl localhost:${DEFAULT_PORT}/restart -d unit=nginx
  # Under systemd, sudo needs a drop-in, which "foca check" shows, and a line in sudoers.
  #restart:
  #  description: Restart a web service
  #  cmd: [sudo, -n, systemctl, restart, "{%unit%}"]
  #  params: { unit: { choices: [nginx, haproxy] } }
  #  methods: [POST]
  #  max_concurrent: 1

# Without "access", every user of this machine may call, and nobody else can.
# With it, only those listed may. "foca token NAME" prints an entry for a token.
#access:
#  local: { from: [127.0.0.1, "::1"], commands: ["*"] }
#  monitors: { from: [10.0.0.0/8], commands: [uptime, df] }
`;

/** Writes a starter commands file in `folder`, and says what to do next. */
export function init(folder: string): void {
  const file = join(folder, DEFAULT_COMMANDS_FILE);
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    const reason = errorCode(error) === 'EEXIST' ? 'it is a file' : reasonOf(error);
    throw new InputError(`${folder}: cannot be the folder for ${DEFAULT_COMMANDS_FILE}: ${reason}`);
  }
  try {
    createFileSync(file, STARTER, 0o644);
  } catch (error) {
    const exists = errorCode(error) === 'EEXIST';
    const reason = exists ? 'it exists, and is left as it is' : `cannot write: ${reasonOf(error)}`;
    throw new InputError(`${file}: ${reason}`);
  }
  const serve = file === DEFAULT_COMMANDS_FILE ? 'foca' : `foca --commands-file ${quoteWord(file)}`;
  process.stdout.write(`${printable(`Wrote ${file}. Serve it with: ${serve}`)}\n`);
}
