import { X509Certificate } from 'node:crypto';
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { foca, run } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const certificateIn = (cwd) => new X509Certificate(readFileSync(join(cwd, 'foca-ca/x.crt')));

test.each([
  ['::ffff:10.1.2.3', ['::ffff:10.1.2.3', '10.1.2.3']],
  ['64:ff9b::192.0.2.1', ['64:ff9b::c000:201']],
  ['2001:DB8:0:0:1::', ['2001:db8:0:0:1::']],
])('a certificate for %s holds that address, after a renewal too', async (given, addresses) => {
  const cwd = scratch();
  await foca(['ca', 'init'], { cwd });
  await foca(['ca', 'issue', 'x', given], { cwd });
  const first = certificateIn(cwd);
  await foca(['ca', 'issue', 'x'], { cwd });
  expect(addresses.map((address) => first.checkIP(address))).toEqual(addresses);
  expect(certificateIn(cwd).subjectAltName).toBe(first.subjectAltName);
});

test('an address with a zone is refused', async () => {
  expect((await foca(['ca', 'issue', 'x', 'fe80::1%eth0'], { cwd: scratch() })).stderr).toMatch(/has a zone/);
});

async function importAuthority(...extensions) {
  const cwd = scratch({ 'openssl.cnf': '[req]\ndistinguished_name = name\n[name]\n' });
  mkdirSync(join(cwd, 'foca-ca'));
  const request =
    'req -config openssl.cnf -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /O=Example/CN=Root';
  const files = ['-keyout', 'foca-ca/ca.key', '-out', 'foca-ca/ca.crt'];
  await run('openssl', [...request.split(' '), ...files, ...extensions.flatMap((each) => ['-addext', each])], { cwd });
  return cwd;
}

test.each(['hash', '0102030405', 'none'])(
  'a certificate from an imported authority with the key id %s verifies',
  async (id) => {
    const cwd = await importAuthority('basicConstraints=critical,CA:TRUE', `subjectKeyIdentifier=${id}`);
    await foca(['ca', 'issue', 'x'], { cwd });
    const { stdout } = await run('openssl', ['verify', '-CAfile', 'foca-ca/ca.crt', 'foca-ca/x.crt'], { cwd });
    expect(stdout).toBe('foca-ca/x.crt: OK\n');
  },
);

test('an imported certificate that is no authority is refused', async () => {
  const cwd = await importAuthority('basicConstraints=critical,CA:FALSE');
  expect((await foca(['ca', 'issue', 'x'], { cwd })).stderr).toMatch(/not allowed to sign certificates/);
});
