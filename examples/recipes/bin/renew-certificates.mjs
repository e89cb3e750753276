#!/usr/bin/env node
// Renews the certificates of hosts that serve ../certificates.yaml. Run it where the authority is kept.
import { spawnSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';

const USAGE =
  "usage: renew-certificates.mjs [--dir foca-ca] [--days 365] HOSTS [-- foca-multi's flags for credentials]";
const HOST_FLAG = /^(?:-[wga]|--(?:hosts|hosts-file|group|all)(?:=|$))/;
const DAY_MS = 86_400_000;

/** A failure after which no other host is touched. */
class HostLost extends Error {}

/** A host's words, safe for a terminal. */
const oneLine = (said) =>
  said
    .trim()
    .slice(0, 500)
    .replace(/\p{C}+/gu, ' ');

const dayOf = (time) => new Date(time).toISOString().slice(0, 10);

function run(program, args, input = '') {
  const { error, ...ran } = spawnSync(program, args, { input, encoding: 'utf8', maxBuffer: 2 ** 28 });
  if (error) throw new Error(`cannot run ${program}: ${error.message}`);
  return ran;
}

/** One result for each host, and what foca-multi has said beside them. */
function ask(hosts, flags, words, input) {
  const args = [...flags, '-w', hosts, '--json', '--max-reply', '64K', ...words];
  const { stdout, stderr } = run('foca-multi', args, input);
  if (stdout === '') throw new Error(stderr.trim());
  const lines = stdout.trimEnd().split('\n');
  return { results: lines.map((line) => JSON.parse(line)), notes: stderr };
}

function requireOk({ ok, outcome, stderr, message }, what) {
  if (!ok) throw new Error(`${what}: ${outcome}: ${stderr || message || ''}`);
}

/** The authority itself refuses a request for any name or key but this host's own. */
function sign({ host, stdout: request }, { dir, days }) {
  const name = host.replace(/:\d+$/, '').replace(/^\[|[\].]$/g, '');
  const flags = ['--dir', dir, '--days', days, '--renewal-for', name];
  // A certificate's dates are whole seconds.
  const wantedExpiry = Date.now() + days * DAY_MS - 1000;
  // Node gives a child a socket as its input, which cannot be opened by name. A pipe can, and leaves no file behind.
  const { status, stdout, stderr } = run('sh', ['-c', 'cat | foca ca sign /dev/stdin "$@"', 'sh', ...flags], request);
  if (status !== 0) throw new Error(`not signed: ${stderr.replace(/^foca: /, '')}`);
  const certificate = readFileSync(stdout.slice(0, stdout.lastIndexOf(': for ')), 'utf8');
  const expiry = Date.parse(new X509Certificate(certificate).validTo);
  return { certificate, expiry, endsWithAuthority: expiry < wantedExpiry };
}

function install(host, { certificate, expiry, endsWithAuthority }, flags) {
  const askHost = (words, input) => ask(host, flags, words, input).results[0];
  const installed = askHost(['--stdin', '-', 'certificate_install'], certificate);
  // A new connection shows what the host serves now, whatever it has said.
  const { version, tls_expires: served, message } = askHost(['--status']);
  if (version === undefined) throw new HostLost(`it no longer answers (${message})`);
  const servesThatDate = Date.parse(served) === expiry;
  // A date that is the authority's own end proves nothing, since the old certificate may have it too.
  if (!servesThatDate || endsWithAuthority) requireOk(installed, 'not installed');
  if (!servesThatDate) throw new Error('it is installed, but the daemon serves another file');
  // The reload has also taken in any edit of the commands file.
  const again = askHost(['certificate_request']);
  if (!again.ok) throw new HostLost(`it serves the new certificate, but now refuses this script (${again.message})`);
}

function renewAll(hosts, options, flags) {
  const { results: requests, notes } = ask(hosts, flags, ['certificate_request']);
  for (const note of notes.split('\n')) if (note.startsWith('foca-multi: ')) console.error(note);
  let renewed = 0;
  let authorityEnd;
  for (const [index, request] of requests.entries()) {
    try {
      requireOk(request, 'no request');
      const signed = sign(request, options);
      if (signed.endsWithAuthority) authorityEnd = dayOf(signed.expiry);
      install(request.host, signed, flags);
      console.log(`${request.host}: renewed until ${dayOf(signed.expiry)}`);
      renewed++;
    } catch (error) {
      console.error(`${request.host}: ${oneLine(error.message)}`);
      if (!(error instanceof HostLost)) continue;
      console.error(`stopped, with ${requests.length - index - 1} more not tried`);
      break;
    }
  }
  console.log(`${renewed} of ${requests.length} renewed`);
  if (authorityEnd) console.error(`the authority ends on ${authorityEnd}, and so does every certificate; rotate it`);
  return renewed === requests.length && !authorityEnd;
}

function main() {
  const options = {
    dir: { type: 'string', default: 'foca-ca' },
    days: { type: 'string', default: '365' },
    help: { type: 'boolean', short: 'h' },
  };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  if (values.help) return console.log(USAGE);
  const [hosts, ...flags] = positionals;
  const hasOnlyFlags = flags.length === 0 || (flags[0].startsWith('-') && !flags.some((flag) => HOST_FLAG.test(flag)));
  if (hosts === undefined || !hasOnlyFlags) throw new Error(USAGE);
  if (!existsSync(join(values.dir, 'ca.key')))
    throw new Error(`there is no authority in ${values.dir}; name its folder with --dir`);
  process.exitCode = renewAll(hosts, values, flags) ? 0 : 1;
}

try {
  main();
} catch (error) {
  console.error(error.code?.startsWith('ERR_PARSE_ARGS') ? USAGE : error.message);
  process.exitCode = 2;
}
