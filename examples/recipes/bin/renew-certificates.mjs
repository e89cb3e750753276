#!/usr/bin/env node
// Renews the certificates of hosts that serve ../certificates.yaml. Run it where the authority is kept.
import { spawnSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';

const USAGE =
  "usage: renew-certificates.mjs [--dir foca-ca] [--days 365] HOSTS [-- foca-multi's flags for credentials]";
const HOST_FLAG = /^(?:-[wga]|--(?:hosts|hosts-file|group|all)(?:=|$))/;

/** A failure after which no other host is touched. */
class HostLost extends Error {}

/** A host's words, safe for a terminal. */
const oneLine = (said) =>
  said
    .trim()
    .slice(0, 500)
    .replace(/\p{C}+/gu, ' ');

function run(program, args, input = '') {
  const { error, ...ran } = spawnSync(program, args, { input, encoding: 'utf8', maxBuffer: 2 ** 28 });
  if (error) throw new Error(`cannot run ${program}: ${error.message}`);
  return ran;
}

/** One result for each host. */
function ask(hosts, flags, words, input) {
  const { stdout, stderr } = run(
    'foca-multi',
    [...flags, '-w', hosts, '--json', '--max-reply', '64K', ...words],
    input,
  );
  if (stdout === '') throw new Error(stderr.trim());
  return stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
}

function requireOk({ ok, outcome, stderr, message }, what) {
  if (!ok) throw new Error(`${what}: ${outcome}: ${stderr || message || ''}`);
}

/** The authority itself refuses a request for any name or key but this host's own. */
function sign({ host, stdout: request }, { dir, days }, work) {
  const file = join(work, 'request');
  const name = host.replace(/:\d+$/, '').replace(/^\[|[\].]$/g, '');
  writeFileSync(file, request);
  const { status, stdout, stderr } = run('foca', [
    'ca',
    'sign',
    file,
    '--dir',
    dir,
    '--days',
    days,
    '--renewal-for',
    name,
  ]);
  if (status !== 0) throw new Error(`not signed: ${stderr.replace(/^foca: /, '')}`);
  return readFileSync(stdout.slice(0, stdout.lastIndexOf(': for ')), 'utf8');
}

/** Gives the day on which the new certificate ends. */
function renew(request, options, flags, work) {
  requireOk(request, 'no request');
  const certificate = sign(request, options, work);
  const [installed] = ask(request.host, flags, ['--stdin', '-', 'certificate_install'], certificate);
  // A new connection shows what the host serves now, whatever it has said.
  const [{ version, tls_expires: served, message }] = ask(request.host, flags, ['--status']);
  if (version === undefined) throw new HostLost(`it no longer answers (${message})`);
  const expiry = new Date(new X509Certificate(certificate).validTo);
  requireOk(installed, 'not installed');
  if (Date.parse(served) !== expiry.getTime()) throw new Error('it is installed, but the daemon serves another file');
  return expiry.toISOString().slice(0, 10);
}

function renewAll(hosts, options, flags, work) {
  const requests = ask(hosts, flags, ['certificate_request']);
  let renewed = 0;
  for (const request of requests) {
    try {
      console.log(`${request.host}: renewed until ${renew(request, options, flags, work)}`);
      renewed++;
    } catch (error) {
      console.error(`${request.host}: ${oneLine(error.message)}`);
      if (error instanceof HostLost) break;
    }
  }
  console.log(`${renewed} of ${requests.length} renewed`);
  return renewed === requests.length;
}

function main() {
  const options = { dir: { type: 'string', default: 'foca-ca' }, days: { type: 'string', default: '365' } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const [hosts, ...flags] = positionals;
  const hasOnlyFlags = flags.length === 0 || (flags[0].startsWith('-') && !flags.some((flag) => HOST_FLAG.test(flag)));
  if (hosts === undefined || !hasOnlyFlags) throw new Error(USAGE);
  const work = mkdtempSync(join(tmpdir(), 'foca-renew-'));
  try {
    process.exitCode = renewAll(hosts, values, flags, work) ? 0 : 1;
  } finally {
    rmSync(work, { recursive: true });
  }
}

try {
  main();
} catch (error) {
  console.error(error.code?.startsWith('ERR_PARSE_ARGS') ? USAGE : error.message);
  process.exitCode = 2;
}
