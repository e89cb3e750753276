// The console over 5,000 stand-in hosts: a job's time beside foca-multi's, its page, and its memory.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { launchChromium } from '../test/support/chromium.js';
import { dir, figure, insist, median, memoryOf, multiPath, start } from './rig.js';
import { addresses, counted, listen, race } from './stand-in-fleet.js';

const COUNT = 5000;
const PORT = 16_640;
const HOSTS = `${addresses(COUNT)}:${PORT}`;
const PAGE_ROUNDS = 5;

const built = (name) => fileURLToPath(new URL(`../dist/${name}`, import.meta.url));

export async function startConsole(hosts = HOSTS, stateName = 'console') {
  const args = ['-w', hosts, '--listen', '0', '--state-dir', join(dir, stateName)];
  const child = start(process.execPath, [built('foca-console.cjs'), ...args], ['ignore', 'pipe', 'ignore']);
  const [link, url, token] = /(http\S+)\/#token=(\S+)/.exec(String(await once(child.stdout, 'data')));
  const api = (path, body) =>
    fetch(`${url}/api${path}`, {
      method: body ? 'POST' : 'GET',
      headers: { authorization: `Bearer ${token}` },
      body: JSON.stringify(body),
    });
  // Its first look at the fleet is over once the hosts are listed.
  while ((await (await api('/commands')).json()).checked_at === null) await sleep(3000);
  const file = async (job) => (await (await api('/jobs', { hosts, ...job })).json()).id;
  const ended = async (id, state = 'succeeded') => {
    const events = await (await api(`/jobs/${id}/events`)).text();
    insist(events.endsWith(`{"state":"${state}"}\n\n`), `the job did not end as ${state}`);
  };
  return { child, link, url, api, file, ended };
}

/** From the request to the stream's last event. The hosts must have run the command once each. */
const timedJob = (site, hosts, job) => async () => {
  await hosts.served();
  const startedAt = performance.now();
  await site.ended(await site.file(job));
  const seconds = (performance.now() - startedAt) / 1000;
  insist((await hosts.served()).commands === COUNT, 'not every host ran the command once');
  return { seconds };
};

async function raceJobs(site, hosts) {
  let journals = 0;
  const multi = (...args) => counted(COUNT, process.execPath, [multiPath, '-w', HOSTS, ...args]);
  const read = await race('A command that reads', {
    console: timedJob(site, hosts, { command: 'look' }),
    'foca-multi': () => multi('look'),
  });
  figure('A command that reads: console / foca-multi', read, 'x', { atMost: 1.5 });
  const rollout = await race('A rollout with a journal', {
    console: timedJob(site, hosts, { command: 'hi' }),
    'foca-multi': () => multi('--journal', `console-${journals++}.jsonl`, 'hi'),
  });
  figure('A rollout with a journal: console / foca-multi', rollout, 'x', { atMost: 1.5 });
}

async function secondsToOpen(page, url, selector) {
  const startedAt = performance.now();
  await page.goto(url);
  await page.locator(selector).first().waitFor();
  return (performance.now() - startedAt) / 1000;
}

/** Notes the longest time for which the page could not have answered a key or a click. */
function watchStalls() {
  let last = performance.now();
  window.longestStall = 0;
  setInterval(() => {
    window.longestStall = Math.max(window.longestStall, performance.now() - last);
    last = performance.now();
  }, 10);
}

async function measurePage(site) {
  const browser = await launchChromium();
  try {
    const page = await browser.newPage();
    await page.addInitScript(watchStalls);
    await secondsToOpen(page, site.link, '.tags tbody tr');
    const figures = { running: [], ended: [], stall: [], fleet: [] };
    for (let round = 0; round < PAGE_ROUNDS; round++) {
      const id = await site.file({ command: 'hi', rollout: { before: 'drain', check: 'healthy', after: 'enable' } });
      figures.running.push(await secondsToOpen(page, `${site.url}/jobs/${id}`, '.tile'));
      insist(await page.locator('.badge.running').isVisible(), 'the job was over before its page opened');
      await page.locator('.badge.ok').waitFor({ timeout: 120_000 });
      figures.stall.push(await page.evaluate(() => window.longestStall));
      figures.ended.push(await secondsToOpen(page, `${site.url}/jobs/${id}`, '.answer pre'));
      figures.fleet.push(await secondsToOpen(page, site.url, '.tags tbody tr'));
    }
    figure("A running job's page shows its tiles in", median(figures.running), 's', { atMost: 2 });
    figure("An ended job's page shows its output in", median(figures.ended), 's', { atMost: 2 });
    figure('The Fleet page shows its hosts in', median(figures.fleet), 's', { atMost: 2 });
    figure("The page's longest stall during a job", median(figures.stall), 'ms', { atMost: 200 });
  } finally {
    await browser.close();
  }
}

export async function webConsole() {
  const hosts = await listen({ firstPort: PORT });
  const site = await startConsole();
  await raceJobs(site, hosts);
  await measurePage(site);
  figure("The console's peak memory", memoryOf(site.child.pid, 'VmHWM'), 'MB', { atMost: 250 });
  figure("The page's script, gzipped", gzipSync(readFileSync(built('console/app.js'))).length / 1000, 'kB', {
    atMost: 60,
  });
  await Promise.all([site.child.stop(), hosts.stop()]);
}
