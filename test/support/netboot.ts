import { chmodSync, cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './programs.js';
import { scratch, writeFiles } from './scratch.js';

/** The recipe and dnsmasq's file with their folders moved under a new one, where `reload` stands in for sudo. */
export function netbootFolder(reload) {
  const dir = scratch({ 'path/sudo': `#!/bin/sh\ncd "$(dirname "$0")/.."\n${reload}\n` });
  // dnsmasq reads it as another user.
  chmodSync(dir, 0o755);
  cpSync(`${root}examples/recipes`, join(dir, 'recipes'), { recursive: true });
  for (const folder of ['machines', 'tftp/pxelinux.cfg']) mkdirSync(join(dir, 'srv', folder), { recursive: true });
  cpSync(join(dir, 'recipes/netboot/profiles'), join(dir, 'srv/tftp/profiles'), { recursive: true });
  writeFiles(dir, { 'srv/tftp/debian-installer/amd64/linux': '' });
  for (const name of ['netboot.yaml', 'netboot/dnsmasq.conf']) {
    const path = join(dir, 'recipes', name);
    const text = readFileSync(path, 'utf8');
    writeFileSync(path, text.replaceAll('/srv/netboot', `${dir}/srv`).replace('/var/lib/misc', dir));
  }
  return { dir, recipe: join(dir, 'recipes/netboot.yaml'), env: { PATH: `${dir}/path:${process.env.PATH}` } };
}
