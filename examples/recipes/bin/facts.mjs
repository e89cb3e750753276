#!/usr/bin/env node
import { existsSync, readFileSync } from 'node:fs';
import os from 'node:os';

const release = existsSync('/etc/os-release') ? readFileSync('/etc/os-release', 'utf8') : '';
const interfaces = Object.values(os.networkInterfaces()).flat();

console.log(
  JSON.stringify({
    hostname: os.hostname(),
    os: release.match(/^PRETTY_NAME="?([^"\n]*)/m)?.[1] ?? os.type(),
    kernel: os.release(),
    architecture: os.machine(),
    cpus: os.cpus().length,
    memory_bytes: os.totalmem(),
    memory_free_bytes: os.freemem(),
    load: os.loadavg(),
    uptime_seconds: Math.floor(os.uptime()),
    addresses: interfaces.filter(({ internal }) => !internal).map(({ address }) => address),
  }),
);
