#!/usr/bin/env node
// ansible-hosts.mjs [OPTION...] GROUP: prints the hosts of an Ansible group, those of its child groups too.
import { execFileSync } from 'node:child_process';

const options = process.argv.slice(2);
const wanted = options.pop();

// By default Ansible only warns of an inventory that it cannot read, and lists the rest.
const env = { ...process.env, ANSIBLE_INVENTORY_ANY_UNPARSED_IS_FAILED: 'true' };
let listing;
try {
  listing = JSON.parse(execFileSync('ansible-inventory', ['--list', ...options], { env, maxBuffer: 2 ** 28 }));
} catch (error) {
  console.error(`ansible-inventory failed: ${error.message.split('\n', 1)[0]}`);
  process.exit(1);
}
if (!Object.hasOwn(listing, wanted)) {
  console.error(`Ansible has no group "${wanted}" with hosts; see any warning above`);
  process.exit(1);
}

const groups = new Set([wanted]);
const names = new Map();
for (const group of groups) {
  for (const child of listing[group]?.children ?? []) groups.add(child);
  for (const host of listing[group]?.hosts ?? []) {
    const address = listing._meta?.hostvars?.[host]?.ansible_host ?? host;
    // Ansible lists a template as it is written, and hosts behind one address would become one.
    if (!/^[\w.:-]+$/.test(address) || (names.get(address) ?? host) !== host) {
      console.error(`the ansible_host of ${host} is a template, or is shared with another host`);
      process.exit(1);
    }
    names.set(address, host);
  }
}
console.log([...names.keys()].join('\n'));
