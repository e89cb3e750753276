// The machines as files. machines/NAME is a line for dnsmasq, and tftp/pxelinux.cfg/01-MAC a link to a profile.
import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { isIPv4 } from 'node:net';
import { hostname } from 'node:os';
import { basename, join } from 'node:path';

const { NETBOOT_ROOT: root, NETBOOT_SERVER: server } = process.env;
const NAME = /^[a-z](?:[a-z\d-]{0,61}[a-z\d])?$/;
const MAC = /^[\da-f]{2}(?::[\da-f]{2}){5}$/;
/** dnsmasq reads the first two as settings, and the others mean something to every resolver or browser. */
const RESERVED_NAMES = ['ignore', 'infinite', 'localhost', 'wpad'];

const numberOf = (address) => address.split('.').reduce((sum, part) => sum * 256 + Number(part), 0);
const addressOf = (number) => [24, 16, 8, 0].map((shift) => (number >>> shift) & 255).join('.');
const fileOf = (name) => join(root, 'machines', name);
const linkOf = (mac) => join(root, 'tftp/pxelinux.cfg', `01-${mac.replaceAll(':', '-')}`);

export const normalMac = (mac) => mac.toLowerCase().replaceAll('-', ':');

export function requireFolders() {
  const missing = ['machines', 'tftp/pxelinux.cfg'].find((folder) => !existsSync(join(root, folder)));
  if (missing) throw new Error(`there is no folder ${join(root, missing)}; make it, or correct NETBOOT_ROOT`);
}

export function network() {
  const [own, bits] = server.split('/');
  if (!isIPv4(own) || !(bits >= 8 && bits <= 30)) throw new Error('NETBOOT_SERVER must be like 10.9.0.1/24');
  const size = 2 ** (32 - bits);
  const first = numberOf(own) - (numberOf(own) % size);
  return {
    own,
    first: addressOf(first + 1),
    last: addressOf(first + size - 2),
    broadcast: addressOf(first + size - 1),
  };
}

/** Nothing but these three values, each of a fixed form, is ever written for dnsmasq. */
export function checkMachine({ name, mac, address }) {
  const { own, first, last } = network();
  if (!NAME.test(name) || RESERVED_NAMES.includes(name)) throw new Error(`${name} cannot be a machine's name`);
  if (name === hostname().split('.')[0].toLowerCase()) throw new Error(`${name} is this server's own name`);
  const isGroupMac = Number.parseInt(mac.slice(0, 2), 16) % 2 === 1;
  if (!MAC.test(mac) || isGroupMac || /^[0:]+$/.test(mac)) throw new Error(`${mac} is not the MAC of a machine`);
  const isInside = isIPv4(address) && numberOf(address) >= numberOf(first) && numberOf(address) <= numberOf(last);
  if (!isInside) throw new Error(`${address} is not an address from ${first} to ${last}`);
  if (address === own) throw new Error(`${address} is this server's own address`);
}

/** The boot file of a MAC is a link to a profile, unless someone has written one for that machine. */
function bootFileOf(mac) {
  const stats = lstatSync(linkOf(mac), { throwIfNoEntry: false });
  if (stats?.isSymbolicLink()) return { target: readlinkSync(linkOf(mac)) };
  return { isCustom: stats !== undefined };
}

function profileOf(mac) {
  const { target, isCustom } = bootFileOf(mac);
  if (isCustom) return 'custom';
  return target ? basename(target) : 'none';
}

/** A file that was edited by hand and cannot be read is an error, since it could hide a duplicate. */
function readMachine(file) {
  // dnsmasq reads bytes, and knows no byte-order mark.
  const lines = readFileSync(fileOf(file), 'latin1')
    .split('\n')
    .map((line) => line.replace(/#.*/, '').trim())
    .filter(Boolean);
  const [mac = '', address = '', name, ...more] = (lines[0] ?? '').split(/\s*,\s*/);
  const isOneMachine = lines.length === 1 && more.length === 0 && MAC.test(mac.toLowerCase()) && isIPv4(address);
  if (!isOneMachine || name !== file)
    throw new Error(
      `${fileOf(file)}: expected one line of plain ASCII, MAC,ADDRESS,${file}; correct it or move it away`,
    );
  return { name, mac: normalMac(mac), address, profile: profileOf(normalMac(mac)) };
}

/** dnsmasq passes over hidden files and editors' backups too. */
export function allMachines() {
  const files = readdirSync(join(root, 'machines')).filter((file) => !/^\.|~$|^#.*#$/.test(file));
  return files.sort().map(readMachine);
}

export function machineNamed(name) {
  if (!NAME.test(name) || !existsSync(fileOf(name)))
    throw new Error(`there is no machine ${name}; netboot_list shows them`);
  return readMachine(name);
}

export function writeMachine({ name, mac, address }) {
  const draft = fileOf(`.${name}.new`);
  try {
    writeFileSync(draft, `${mac},${address},${name}\n`, { flush: true });
    // dnsmasq reads it as another user, whatever the daemon's umask is.
    chmodSync(draft, 0o644);
    renameSync(draft, fileOf(name));
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Hides a machine's file from dnsmasq, in a way that can be undone with its comments and its mode. */
export function setAside({ name }) {
  const hidden = fileOf(`.${name}.removed`);
  renameSync(fileOf(name), hidden);
  return { restore: () => renameSync(hidden, fileOf(name)), discard: () => rmSync(hidden) };
}

export function profileFile(profile) {
  const file = join(root, 'tftp/profiles', profile);
  if (!existsSync(file)) throw new Error(`there is no profile ${file}`);
  return file;
}

function link(mac, target) {
  const draft = `${linkOf(mac)}.new`;
  rmSync(draft, { force: true });
  symlinkSync(target, draft);
  renameSync(draft, linkOf(mac));
}

/** Gives a function that undoes it. */
export function setProfile({ mac }, profile) {
  const { target: before, isCustom } = bootFileOf(mac);
  if (isCustom) throw new Error(`${linkOf(mac)} is no link to a profile, and would be lost; move it away first`);
  // A machine whose kernel is missing would hang at its boot prompt. One that is named by a URL is not looked for.
  const kernel = /^[ \t]*(?:KERNEL|LINUX)[ \t]+([^\s:]+)(?!\S)/im.exec(readFileSync(profileFile(profile), 'utf8'))?.[1];
  if (kernel && !existsSync(join(root, 'tftp', kernel)))
    throw new Error(`the profile ${profile} needs ${join(root, 'tftp', kernel)}, which is missing`);
  link(mac, `../profiles/${profile}`);
  return () => (before ? link(mac, before) : removeProfile({ mac }));
}

export const removeFile = ({ name }) => rmSync(fileOf(name), { force: true });

export function removeProfile({ mac }) {
  if (bootFileOf(mac).target) rmSync(linkOf(mac));
}
