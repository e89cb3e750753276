import { FocaClient, foldHosts, Rollout } from '../dist/index.js';
import { figure, insist, median, write } from './rig.js';

async function medianSeconds(work) {
  const times = [];
  for (let round = 0; round < 5; round++) {
    const startedAt = performance.now();
    await work();
    times.push((performance.now() - startedAt) / 1000);
  }
  return median(times);
}

function expandAndFold(racks) {
  const expression = `r[1-${racks}]n[001-100].example`;
  return medianSeconds(async () =>
    insist(foldHosts(await new FocaClient().hosts(expression)) === expression, 'the fold was wrong'),
  );
}

/** No host is contacted: the names are only expanded and scheduled. */
export async function planning() {
  const [small, large] = [await expandAndFold(1000), await expandAndFold(10_000)];
  figure('Expand and fold 100000 hosts', small, 's', { atMost: 1 });
  figure('Expand and fold 1000000 hosts', large, 's');
  figure('Ten times the hosts', large / small, 'x');

  const racks = Array.from({ length: 1000 }, (_, index) => [`r${index + 1}`, `r${index + 1}n[001-100]`]);
  const policy = {
    tag: { rack: Object.fromEntries(racks), site: { east: 'r[1-500]n[001-100]', west: 'r[501-1000]n[001-100]' } },
    sequence: ['$site.east', '$site.west'],
    constraint: { $rack: { max_parallel: '2%' }, $site: { max_parallel: 300 } },
  };
  const options = { policy: write('policy.yaml', JSON.stringify(policy, null, 1)), window: 500, canary: 1 };
  const seconds = await medianSeconds(async () => {
    const { waves, limits } = (await Rollout.prepare('@rack', 'restart', options)).plan();
    insist(waves.flat().length === 100_000 && limits.length === 1002, 'the plan was wrong');
  });
  figure('Plan and schedule 100000 hosts in 1000 groups', seconds, 's', { atMost: 2 });
}
