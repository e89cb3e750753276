import { figure, firstReply, focaPath, insist, median, start, startFoca } from './rig.js';

const ROUNDS = 21;
const CONFIG = { commands: { hi: { cmd: ['/bin/echo', 'hi'] } } };

async function firstReplyMs(program) {
  const startedAt = performance.now();
  const foca = await startFoca(CONFIG, { program });
  insist((await firstReply(`${foca.url}/hi`)) === 'hi\n', 'the first reply was wrong');
  const ms = performance.now() - startedAt;
  await foca.stop();
  return ms;
}

async function bareMs(node) {
  const startedAt = performance.now();
  await start(node, ['-e', '0']).exited;
  return performance.now() - startedAt;
}

/** The two take turns, so that a change in the machine's speed hits both alike. */
export async function compareStartUp(name, program, node) {
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++)
    rounds.push({ foca: await firstReplyMs(program), bare: await bareMs(node) });
  figure(`Start to first reply: ${name}`, median(rounds.map(({ foca }) => foca)), 'ms');
  figure('Start and exit of its bare Node', median(rounds.map(({ bare }) => bare)), 'ms');
  figure(`Start: ${name} / bare Node`, median(rounds.map(({ foca, bare }) => foca / bare)), 'x', { atMost: 5 });
}

export const startUp = () => compareStartUp('foca', [process.execPath, focaPath], process.execPath);
