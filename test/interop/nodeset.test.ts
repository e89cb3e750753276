import fc from 'fast-check';
import { expect, test } from 'vitest';
import { foldHosts } from '../../src/client/hosts/fold.js';
import { expand } from '../support/expand.js';
import { run } from '../support/programs.js';

const range = fc
  .tuple(fc.nat(14), fc.nat(12), fc.constantFrom(0, 0, 2, 3), fc.constantFrom('', '', '/2', '/3'))
  .map(([first, length, width, step]) => {
    const pad = (value) => String(value).padStart(width, '0');
    return length === 0 ? pad(first) : `${pad(first)}-${pad(first + length)}${step}`;
  });
const ranges = fc.array(range, { minLength: 1, maxLength: 3 }).map((items) => `[${items}]`);
const term = fc
  .tuple(fc.constantFrom('n#', 'n#', 'n#.example', 'r#n#', 'n7', 'db', '10.0.#.1'), ranges, ranges)
  .map(([shape, first, second]) => shape.replace('#', first).replace('#', second));
const expression = fc
  .tuple(term, fc.array(fc.tuple(fc.constantFrom(',', ',', '!', '&', '^'), term), { maxLength: 3 }))
  .map((parts) => parts.flat(2).join(''));

async function nodeset(text) {
  const { code, stdout, stderr } = await run('/usr/bin/nodeset', ['-e', text]);
  expect([code, stderr], text).toEqual([0, '']);
  return stdout.split(/\s+/).filter(Boolean).sort();
}

test.each(['n[01 - 03]', 'n[1- 3]', 'n[1-5 / 2]', 'n[ 1 , 3 ]'])('spaces in %s are read alike', async (text) => {
  expect((await expand(text)).toSorted()).toEqual(await nodeset(text));
});

test('expressions expand as ClusterShell expands them, and it reads our folded sets', async () => {
  let compared = 0;
  for (const text of fc.sample(expression, { seed: 40, numRuns: 120 })) {
    const ours = await expand(text).catch((error) =>
      error.message === 'no hosts are selected' ? [] : Promise.reject(error),
    );
    const [theirs, refolded] = await Promise.all([nodeset(text), ours.length > 0 ? nodeset(foldHosts(ours)) : []]);
    expect(ours.toSorted(), text).toEqual(theirs);
    expect(refolded, text).toEqual(theirs);
    compared += theirs.length;
  }
  expect(compared).toBeGreaterThan(1000);
});
