import { setTimeout as sleep } from 'node:timers/promises';
import { figure, firstReply, insist, memoryOf, multiPath, peakOf, start, startFoca } from './rig.js';

const BYTES = 2 ** 30;
const READER_BYTES_PER_MS = 25_000;

/** 1 GiB of lines through the daemon and `foca-multi --stream`, to a reader that stalls and then keeps to 25 MB/s. */
export async function stream() {
  const foca = await startFoca({
    commands: { lines: { cmd: `yes ${'x'.repeat(127)} | head -c ${BYTES}`, timeout: '10m' } },
  });
  await firstReply(`${foca.url}/-/health`);
  const client = start(process.execPath, [multiPath, '-w', `127.0.0.1:${foca.port}`, '--stream', '-N', 'lines']);
  const clientPeak = peakOf(client);
  await sleep(5000);
  let bytes = 0;
  const startedAt = performance.now();
  for await (const chunk of client.stdout) {
    bytes += chunk.length;
    const ahead = bytes / READER_BYTES_PER_MS - (performance.now() - startedAt);
    if (ahead > 20) await sleep(ahead);
  }
  insist(bytes === BYTES && (await client.exited) === 0, `the stream gave ${bytes} bytes`);
  figure('1 GiB to a slow reader: time', (performance.now() - startedAt) / 1000, 's');
  figure('1 GiB to a slow reader: peak of the daemon', memoryOf(foca.pid, 'VmHWM'), 'MB', { atMost: 150 });
  figure('1 GiB to a slow reader: peak of the client', await clientPeak, 'MB', { atMost: 150 });
  await foca.stop();
}
