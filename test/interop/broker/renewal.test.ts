import { appendFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { startSite } from '../../support/broker/site.js';
import { authority } from '../../support/identity.js';
import { root, run, scratchWithPrograms } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const HOSTS = ['web1', 'web2'];
const RECIPES = `${root}examples/recipes`;

/** Hosts and their caller trust a second authority too, which has certified the same keys. The broker does not. */
async function siteWithRecipe() {
  const site = await startSite({ hosts: HOSTS });
  const second = await authority();
  appendFileSync(site.pki.path('ca.crt'), second.ca);
  const bin = scratchWithPrograms();
  const env = { PATH: `${bin}:${process.env.PATH}` };

  for (const name of HOSTS) {
    cpSync(site.pki.path(`${name}.key`), second.path(`${name}.key`));
    await second.client(name);
    const socket = join(bin, `${name}.sock`);
    const recipe = readFileSync(`${RECIPES}/certificates.yaml`, 'utf8')
      .replace(/\/etc\/foca\/(tls\/)?host/g, site.pki.path(name))
      .replace('/etc/foca/ca.crt', site.pki.path('ca.crt'))
      .replaceAll('./bin', `${RECIPES}/bin`)
      .replace('foca, reload', `foca, reload, --control-socket, ${socket}`);
    await site.startHost(name, parse(recipe).commands, { args: ['--control-socket', socket], env });
  }

  function renewWith(pki) {
    // The authority's own copies are not the files that the hosts serve.
    const dir = scratch();
    cpSync(pki.path(''), dir, { recursive: true });
    writeFileSync(join(dir, 'ca.crt'), pki.ca);
    const args = ['--dir', dir, '--days', '50', HOSTS.join(), '--', ...site.callerArgs];
    return run(`${RECIPES}/bin/renew-certificates.mjs`, args, { env });
  }
  return { first: site.pki, second, renewWith };
}

test('hosts are renewed through the broker', async () => {
  const { first, renewWith } = await siteWithRecipe();

  expect((await renewWith(first)).stdout).toContain('2 of 2 renewed');
});

test('a certificate that the broker refuses stops the renewal at the first host', async () => {
  const { second, renewWith } = await siteWithRecipe();

  expect(await renewWith(second)).toMatchObject({
    code: 1,
    stdout: '0 of 2 renewed\n',
    stderr: expect.stringMatching(/^web1: .*the renewed files do not work.*\nstopped, with 1 more not tried: web2\n/),
  });
});
