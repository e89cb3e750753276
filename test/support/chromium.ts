import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

/** Chromium would otherwise call its maker's servers as it starts. */
const QUIET = ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic'];
/** No name is looked up. Those under .test lead to loopback, for pages of "other sites". */
const NO_LOOKUPS = '--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1';

function findChromium() {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const onPath = folders.flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)));
  const path = process.env.CHROMIUM ?? onPath.find((each) => existsSync(each));
  if (!path) throw new Error('this needs chromium on the PATH, or its path in CHROMIUM');
  return path;
}

export const launchChromium = () =>
  chromium.launch({ executablePath: findChromium(), args: [...QUIET, NO_LOOKUPS, '--no-proxy-server'] });
