import { Agent } from 'node:http';
import { connect } from 'node:net';
import { figure, firstReply, insist, median, memoryOf, startFoca } from '../rig.js';
import { call, childrenOf, eventually, restingDescriptorsOf } from './probe.js';

const CALLERS = 24;
const MAX_MINUTES = 30;
const MAX_GROWTH_MB = 15;

const config = {
  commands: {
    echo: { cmd: '/bin/echo {%foca_args%}' },
    fail: { cmd: 'echo {%foca_args%} >&2; exit 3' },
    cached: { cmd: '/bin/echo {%foca_args%}', cache: 5 },
    cat: { cmd: 'cat', stdin: true },
    hang: { cmd: 'echo {%foca_args%}; sleep 60 & wait', timeout: '300ms' },
    flood: { cmd: 'yes {%foca_args%} | head -c 3000000', max_output: '64K' },
    follow: { cmd: 'yes', stream: true },
    tee: { cmd: 'exec > >(tee /dev/null) 2>&1; echo {%foca_args%} >&2; exit 1', shell: 'bash' },
    background: { cmd: 'sleep 1 & echo {%foca_args%}' },
    guarded: { cmd: '/bin/echo {%foca_args%}', unless: 'test -e /no/such || false' },
    large: { cmd: 'yes | head -c 1000000', cache: 5 },
    left: { cmd: 'sleep 0.05' },
  },
};

function leave(port, path, when) {
  return new Promise((resolve) => {
    const socket = connect(port, '127.0.0.1')
      .on('error', () => {})
      .on('close', () => resolve(true));
    socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`, () => when === 'at once' && socket.destroy());
    socket.once('data', () => socket.destroy());
  });
}

/** Every reply must carry its own request's number. The mix is set by that number, so each run is the same. */
async function exercise({ url, port }, agent, n) {
  const expect = async (path, fits, options) => {
    const reply = await call(url + path, { agent, ...options });
    return (
      (fits(reply) &&
        (reply.cached || !reply.request_id || /^\/(?:cached|large)/.test(path) || reply.request_id === reply.id)) ||
      reply
    );
  };
  const slot = n % 200;
  // On a loaded machine the timeout can come before the shell has printed.
  if (slot < 1)
    return expect(
      `/hang?args=${n}`,
      ({ outcome, stdout }) => outcome === 'timed_out' && ['', `${n}\n`].includes(stdout),
    );
  if (slot < 3)
    return expect(
      `/flood?args=${n}`,
      ({ truncated, stdout }) => truncated && stdout === `${n}\n`.repeat(40_000).slice(0, 65_536),
    );
  if (slot < 4) return leave(port, '/follow', 'after data');
  if (slot < 8) return leave(port, '/left', 'at once');
  if (slot < 18) return expect(`/echo?args=${n}%3B`, ({ outcome }) => outcome === 'bad_request');
  if (slot < 38) return expect(`/fail?args=${n}`, ({ exit_code, stderr }) => exit_code === 3 && stderr === `${n}\n`);
  if (slot < 58) return expect('/cat', ({ stdout }) => stdout === `${n} `.repeat(500), { body: `${n} `.repeat(500) });
  if (slot < 88) return expect(`/cached?args=${n % 7}`, ({ stdout }) => stdout === `${n % 7}\n`);
  if (slot < 92) return expect(`/tee?args=${n}`, ({ exit_code, stdout }) => exit_code === 1 && stdout === `${n}\n`);
  if (slot < 93) return expect(`/background?args=${n}`, ({ truncated, stdout }) => !truncated && stdout === `${n}\n`);
  if (slot < 97) return expect(`/guarded?args=${n}`, ({ stdout }) => stdout === `${n}\n`);
  if (slot < 98) return expect('/large', ({ stdout }) => stdout?.length === 1_000_000);
  return expect(`/echo?args=${n}`, ({ outcome, stdout }) => outcome === 'ok' && stdout === `${n}\n`);
}

export async function traffic(launcher, total) {
  const foca = await startFoca(config, { args: ['--launcher', launcher, '--audit-log', `${launcher}.audit`] });
  await firstReply(`${foca.url}/echo`);
  const settled = () =>
    eventually('every command has ended', async () => {
      const { running, queued, active_connections } = await call(`${foca.url}/status`);
      return running + queued === 0 && active_connections === 1;
    });
  await settled();
  const descriptors = await restingDescriptorsOf(foca.pid);
  const memory = [];
  const reloads = [];
  const ticker = setInterval(() => {
    memory.push(memoryOf(foca.pid, 'VmRSS'));
    reloads.push(call(`${foca.url}/reload`));
  }, 1000);

  const agent = new Agent({ keepAlive: true, timeout: 3000 });
  const startedAt = Date.now();
  const wrong = [];
  let sent = 0;
  const caller = async () => {
    while (sent < total && Date.now() - startedAt < MAX_MINUTES * 60_000) {
      const n = sent++;
      const verdict = await exercise(foca, agent, n);
      if (verdict !== true) wrong.push(`request ${n}: ${JSON.stringify(verdict).slice(0, 300)}`);
    }
  };
  await Promise.all(Array.from({ length: CALLERS }, caller));
  clearInterval(ticker);
  agent.destroy();
  const seconds = (Date.now() - startedAt) / 1000;
  const failedReloads = (await Promise.all(reloads)).filter(({ outcome }) => outcome !== 'ok').length;
  await settled();

  const quarter = (index) => median(memory.slice((memory.length * index) / 4, (memory.length * (index + 1)) / 4));
  const faults = {
    'wrong or crossed replies': wrong.length,
    'failed reloads': failedReloads,
    'children and zombies left': childrenOf(foca.pid).length,
    'descriptors leaked': Math.max(0, (await restingDescriptorsOf(foca.pid)) - descriptors),
  };
  console.log(`  ${sent} requests and ${reloads.length} reloads in ${seconds.toFixed(0)} s`);
  for (const [name, count] of Object.entries(faults)) console.log(`  ${name}: ${count}`);
  for (const index of [0, 1, 2, 3]) figure(`Median resident memory, quarter ${index + 1}`, quarter(index), 'MB');
  insist(
    sent === total && Object.values(faults).every((count) => count === 0),
    `the soak failed\n${wrong.slice(0, 10).join('\n')}`,
  );
  insist(quarter(3) - quarter(1) < MAX_GROWTH_MB, 'memory grew');
  insist((await foca.stop()) === 0, 'the daemon did not stop cleanly');
}
