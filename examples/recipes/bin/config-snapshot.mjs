// Reads a configuration folder without its secrets. Each file is read once, so what was looked at is what is kept.
// Names are held with one character for each byte, since they need not be UTF-8.
import { closeSync, constants, fstatSync, lstatSync, openSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';

const MAX_FILE_BYTES = 2 ** 20;
const MAX_TOTAL_BYTES = 64 * 2 ** 20;
const MAX_FILES = 50_000;

/** Add your own. A backup such as "shadow-" or "host.key.old" matches as the file itself does. */
const SECRET_NAMES = [
  /\.(key|p8|p12|pfx|ppk|jks|keystore|keytab|kdbx|token|creds|env)\b/i,
  /(^|[._-])(g?shadow|o?passwd|htpasswd|htdigest|smbpasswd|passwords?|secrets?|credentials?|netrc|pgpass)([._~-]|$)/i,
  /^id_(rsa|dsa|ecdsa|ed25519)(?!.*\.pub$)|_key(?!.*\.pub$)\b/,
];
/** A private key, or a password's hash, in a file of any name. */
const SECRET_CONTENTS = [
  /PRIVATE KEY( BLOCK)?-----|PuTTY-User-Key-File|AGE-SECRET-KEY-|^\s*PrivateKey\s*=/m,
  /\$(1|2[abxy]|5|6|7|g?y|apr1|argon2\w*)\$[^\s$]*\$?[\w./]{8}|\{S?SHA\d*\}[\w+/]{20}/,
];

const bytesOf = (path) => Buffer.from(path, 'latin1');
const othersMayRead = ({ mode }) => (mode & 0o004) !== 0;

/** `{ mode, content }` as git wants them, or `{ leftOut }` with the reason. */
function readFile(path) {
  const fd = openSync(bytesOf(path), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile()) return { leftOut: 'not a file' };
    if (!othersMayRead(stats)) return { leftOut: 'private' };
    if (stats.size > MAX_FILE_BYTES) return { leftOut: 'larger than 1 MiB' };
    const content = readFileSync(fd);
    if (SECRET_CONTENTS.some((pattern) => pattern.test(content.toString('latin1'))))
      return { leftOut: 'holds a secret' };
    return { mode: stats.mode & 0o100 ? '100755' : '100644', content };
  } finally {
    closeSync(fd);
  }
}

/** A link is kept as a link, and never followed. */
function readEntry(path, name) {
  try {
    const stats = lstatSync(bytesOf(path));
    if (name.toLowerCase() === '.git') return { leftOut: 'a repository' };
    if (stats.isSymbolicLink()) return { mode: '120000', content: readlinkSync(bytesOf(path), 'buffer') };
    if (SECRET_NAMES.some((pattern) => pattern.test(name))) return { leftOut: 'named like a secret' };
    if (!othersMayRead(stats)) return { leftOut: 'private' };
    if (stats.isDirectory()) return { names: readdirSync(bytesOf(path), 'latin1') };
    return stats.isFile() ? readFile(path) : { leftOut: 'not a file' };
  } catch (error) {
    if (error.code === 'ENOENT') return { names: [] };
    if (error.code === 'EACCES') return { leftOut: 'private' };
    throw error;
  }
}

/** The files by their paths, and the paths that are left out with the reason for each. */
export function snapshotOf(folder) {
  const files = new Map();
  const leftOut = new Map();
  let bytes = 0;
  const visit = (parent, names) => {
    for (const name of names.sort()) {
      const path = `${parent}/${name}`;
      const entry = readEntry(path, name);
      if (entry.names) visit(path, entry.names);
      else if (entry.leftOut) leftOut.set(path, entry.leftOut);
      else files.set(path, entry);
      bytes += entry.content?.length ?? 0;
      const isTooLarge = bytes > MAX_TOTAL_BYTES || files.size + leftOut.size > MAX_FILES;
      if (isTooLarge) throw new Error(`${folder} has more than 64 MiB or ${MAX_FILES} files; name a smaller folder`);
    }
  };
  visit(Buffer.from(folder.replace(/\/+$/, '')).toString('latin1'), readdirSync(folder, 'latin1'));
  return { files, leftOut };
}
