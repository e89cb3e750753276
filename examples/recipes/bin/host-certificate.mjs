#!/usr/bin/env node
// host-certificate.mjs request CERT KEY: prints a signing request for KEY and the names in CERT.
// host-certificate.mjs install CERT KEY CA RELOAD...: puts standard input at CERT, and runs RELOAD.
import { execFileSync } from 'node:child_process';
import { createPrivateKey, X509Certificate } from 'node:crypto';
import {
  chmodSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { holdOffTermination, reloadOrUndo } from './reload.mjs';

const MONTH_MS = 30 * 86_400_000;
/** Two of these are shorter than the command's timeout, so that there is time to put the old certificate back. */
const RELOAD_TIMEOUT_MS = 40_000;

const [action, certFile, keyFile, caFile, ...reload] = process.argv.slice(2);

/** PEM is ASCII, so any other byte comes from how the file was saved, such as in UTF-16. */
function pemOf(bytes) {
  const ascii = bytes.toString('latin1').replace(/[^\r\n -~]/g, '');
  return ascii.replace(/\r\n?/g, '\n');
}

function certificatesIn(bytes) {
  const blocks = pemOf(bytes).match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g) ?? [];
  return blocks.map((block) => new X509Certificate(block));
}

/** The common name, and then the others. */
function namesOf({ subject, subjectAltName = '' }) {
  const others = [...subjectAltName.matchAll(/(?:^|, )(?:DNS|IP Address):([^,]+)/g)].map(([, name]) => name);
  return [/^CN=(.*)$/m.exec(subject)?.[1] ?? others[0], ...others];
}

function printRequest() {
  holdOffTermination();
  const names = namesOf(new X509Certificate(pemOf(readFileSync(certFile))));
  const work = mkdtempSync(join(tmpdir(), 'foca-request-'));
  try {
    // A key that is missing must be an error here, or a new one would be made and thrown away.
    symlinkSync(realpathSync(keyFile), join(work, `${names[0]}.key`));
    execFileSync('foca', ['ca', 'request', '--dir', work, '--', ...names], { stdio: ['ignore', 'ignore', 'inherit'] });
    process.stdout.write(readFileSync(join(work, `${names[0]}.csr`)));
  } finally {
    rmSync(work, { recursive: true });
  }
}

function isValidNow({ validFrom, validTo }) {
  return Date.parse(validFrom) <= Date.now() && Date.now() < Date.parse(validTo);
}

/** Why serving `fresh` in place of `current` could put this host out of reach, if it could. */
function faultOf(fresh, current) {
  const authorities = certificatesIn(readFileSync(caFile)).filter(isValidNow);
  const isSigned = authorities.some((authority) => fresh.checkIssued(authority) && fresh.verify(authority.publicKey));
  const [first, ...names] = namesOf(fresh);
  const [firstBefore, ...namesBefore] = namesOf(current);
  const lostName = namesBefore.find((name) => !names.includes(name));
  const lostUse = fresh.keyUsage && current.keyUsage?.some((use) => !fresh.keyUsage.includes(use));
  if (!fresh.checkPrivateKey(createPrivateKey(pemOf(readFileSync(keyFile))))) return "is not for this host's key";
  if (!isSigned) return "is not signed by this host's authority";
  if (!isValidNow(fresh))
    return `is valid from ${fresh.validFrom} to ${fresh.validTo}, and so not now by this host's clock`;
  if (Date.parse(fresh.validTo) < Math.min(Date.parse(current.validTo), Date.now() + MONTH_MS))
    return `ends on ${fresh.validTo}, which is within 30 days and sooner than the one in use`;
  if (first !== firstBefore || lostName) return `lacks the name ${lostName ?? firstBefore}`;
  return lostUse ? 'is valid for fewer sides (server, client) than the one in use' : undefined;
}

function replaceCertificate(pem) {
  const draft = `${certFile}.new`;
  try {
    writeFileSync(draft, pem, { flush: true });
    chmodSync(draft, 0o644);
    renameSync(draft, certFile);
  } finally {
    rmSync(draft, { force: true });
  }
}

async function install(input) {
  const before = readFileSync(certFile);
  const [fresh] = certificatesIn(input);
  if (!fresh) throw new Error('the input is not a PEM certificate; send one with --stdin');
  const [current, ...chain] = certificatesIn(before);
  const fault = faultOf(fresh, current);
  if (fault) throw new Error(`the certificate ${fault}; the old one still serves`);
  holdOffTermination();
  replaceCertificate([fresh, ...chain].join(''));
  const end = await reloadOrUndo(reload, RELOAD_TIMEOUT_MS, () => replaceCertificate(before));
  const undone = 'the reload failed, so the old certificate is back in place';
  if (end === 'undone') throw new Error(undone);
  if (end === 'undone on disk') throw new Error(`${undone}; reload the daemon, in case it has read the new one`);
  console.log(`serving until ${new Date(fresh.validTo).toISOString().slice(0, 10)}`);
}

try {
  if (action === 'install') await install(await buffer(process.stdin));
  else printRequest();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
