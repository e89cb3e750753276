import { setTimeout as sleep } from 'node:timers/promises';
import { figure, firstReply, insist, median, memoryOf, multiPath, peakOf, start, startFoca } from './rig.js';

const BYTES = 2 ** 30;
const READER_BYTES_PER_MS = 25_000;

export const LINES = { cmd: `yes ${'x'.repeat(127)} | head -c ${BYTES}`, timeout: '10m' };

/** 1 GiB of lines through the daemon and `foca-multi --stream`, to a reader that stalls and then keeps to 25 MB/s. */
export async function readSlowly(daemon, flags) {
  const client = start(process.execPath, [multiPath, ...flags, '--stream', '-N', 'lines']);
  const clientPeak = peakOf(client);
  const quarters = [[], [], [], []];
  await sleep(5000);
  let bytes = 0;
  const sample = () => [daemon, client].map(({ pid }) => memoryOf(pid, 'VmRSS'));
  const sampler = setInterval(
    () => bytes < 0.99 * BYTES && quarters[Math.floor((4 * bytes) / BYTES)].push(sample()),
    200,
  );
  const startedAt = performance.now();
  for await (const chunk of client.stdout) {
    bytes += chunk.length;
    const ahead = bytes / READER_BYTES_PER_MS - (performance.now() - startedAt);
    if (ahead > 20) await sleep(ahead);
  }
  clearInterval(sampler);
  insist(bytes === BYTES && (await client.exited) === 0, `the stream gave ${bytes} bytes`);
  figure('1 GiB to a slow reader: time', (performance.now() - startedAt) / 1000, 's');
  figure('1 GiB to a slow reader: peak of the daemon', memoryOf(daemon.pid, 'VmHWM'), 'MB', { atMost: 150 });
  figure('1 GiB to a slow reader: peak of the client', await clientPeak, 'MB', { atMost: 150 });
  for (const [index, name] of ['daemon', 'client'].entries()) {
    const medians = quarters.map((samples) => median(samples.map((each) => each[index])));
    console.log(`  Median memory of the ${name} in each quarter: ${medians.map(Math.round).join(', ')} MB`);
    figure(`Its growth from the second quarter to the last`, medians[3] - medians[1], 'MB', { atMost: 5 });
  }
}

export async function stream() {
  const foca = await startFoca({ commands: { lines: LINES } });
  await firstReply(`${foca.url}/-/health`);
  await readSlowly(foca, ['-w', `127.0.0.1:${foca.port}`]);
  await foca.stop();
}
