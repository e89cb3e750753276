import { join } from 'node:path';
import { Arena, KINDS } from '../../test/support/chaos/arena.js';
import { dir, insist } from '../rig.js';

const ROUNDS = 1000;
/** A round spends much of its time waiting, so several go on at once. */
const ARENAS = 3;

function count(counts, name) {
  counts.set(name, (counts.get(name) ?? 0) + 1);
}

function print(title, counts) {
  console.log(`  ${title}`);
  for (const [name, number] of [...counts].sort()) console.log(`    ${String(number).padStart(5)}  ${name}`);
}

export async function rollouts() {
  const kinds = Object.keys(KINDS);
  const [rounds, strikes, outcomes] = [new Map(), new Map(), new Map()];
  const startedAt = performance.now();
  let nextSeed = 0;
  let broken = 0;

  async function playIn(arena) {
    while (nextSeed < ROUNDS) {
      const seed = nextSeed++;
      const kind = kinds[seed % kinds.length];
      const round = await arena.play(seed, kind);
      count(rounds, kind);
      for (const strike of round.strikes) count(strikes, strike);
      for (const result of round.results) count(outcomes, `${kind}: ${result?.outcome}`);
      if (round.faults.length === 0) continue;
      broken++;
      console.log(`  seed ${seed}, ${round.strikes.join(', ')}:\n${round.faults.join('\n')}\n${round.evidence}`);
    }
  }

  const arenas = await Promise.all(
    Array.from({ length: ARENAS }, (_, index) => Arena.open(join(dir, `arena${index}`))),
  );
  const closeAll = () => Promise.all(arenas.map((arena) => arena.close()));
  process.once('exit', closeAll);
  await Promise.all(arenas.map(playIn)).finally(closeAll);

  print('Rounds', rounds);
  print('Strikes', strikes);
  print('How hosts ended', outcomes);
  console.log(`  ${broken} rounds broke a promise, in ${Math.round((performance.now() - startedAt) / 1000)} s`);
  insist(broken === 0, 'a rollout broke a promise');
}
