// The property that foca-multi, the console and the MCP server select the same hosts, with the same warnings,
// refusals and plan. No command is run: foca-multi only plans, and each job waits for an approval.
import { join } from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import { FocaClient, foldHosts } from '../../src/index.js';
import { matchesWildcard } from '../../src/shared/text/wildcard.js';
import { usersFile } from './console.js';
import { openAgent, openConsole, orRefusal, planInMulti } from './front-ends.js';
import { scratch } from './scratch.js';

/** `db01` narrowly misses `db1`. */
export const NAMES = ['db1', 'db2', 'db01', 'web1', 'web2', 'web3', 'mq1'];
export const COMMAND = 'deploy';
const USERS = usersFile({
  users: { agent: { commands: '*' }, lead: { approves: '*' } },
  needs_approval: [COMMAND],
});

const name = fc.constantFrom(...NAMES);
const wildcard = fc.constantFrom('*', 'db*', 'web*', '*1', 'web?');
const range = fc.constantFrom('web[1-3]', 'db[1-2]');
const tag = fc.constantFrom('@a', '@b', '@c');

function expressionOf(first, operand, operators, maxLength) {
  const rest = fc.array(fc.tuple(fc.constantFrom(...operators), operand), { maxLength });
  return fc.tuple(first, rest).map((parts) => parts.flat(2).join(''));
}

const anyTerm = fc.oneof(name, range, wildcard, tag, tag, fc.constant('@*'));
const rareTerm = fc.constantFrom('gone', 'lab*', 'a', '@typo');
const operand = fc.oneof({ arbitrary: anyTerm, weight: 6 }, rareTerm);
const job = expressionOf(anyTerm, operand, [',', '!', '!', '&', '^', ',-'], 2);
const sometimes = (arbitrary) => fc.oneof(fc.constant(undefined), arbitrary);
const limit = fc.constantFrom(1, 2, '50%');

/** An inventory, a policy, the front ends' own exclusion, the connected hosts if they discover, and some jobs. */
export function worlds({ connected, jobs }) {
  return fc.record({
    tag: fc.record({
      a: fc.subarray(NAMES, { minLength: 3 }),
      b: expressionOf(fc.oneof(name, range), fc.oneof(name, wildcard), [',', ',', '!'], 2),
      c: fc.oneof(wildcard, name, fc.constantFrom('@a&db*', '@a!@b')),
    }),
    ignore: sometimes(fc.constantFrom('web2', 'mq*', 'db2', 'gone')),
    exclude: sometimes(fc.constantFrom('web3', 'mq1', 'db*')),
    policy: fc.record({
      tag: fc.record({ tier: fc.constantFrom('db*', 'web*') }),
      constraint: fc.dictionary(fc.constantFrom('$a', '$b', '$c', '$tier'), limit, { minKeys: 1, maxKeys: 2 }),
      sequence: fc.constantFrom([], ['db*', 'web*'], ['$b', '$a'], ['$tier', '*']),
    }),
    connected,
    jobs: fc.array(job, { minLength: jobs, maxLength: jobs }),
  });
}

/**
 * Every case in which a front end is meant to refuse what foca-multi takes. Each entry has the refusal, and the
 * condition that makes it right. `own` is the front end's hosts, and `planned` the answer of foca-multi.
 */
const STRICTER = [
  // It names a host that the front end was not given.
  [
    /^not among the hosts that can be reached from here: (.*)/,
    async ([, names], { own, job }) => {
      const refused = await expand(names);
      const written = await expand(job.split(/[,!&^]-?/).filter((term) => !/[@*?]/.test(term)));
      return noneOf(refused, own) && refused.every((host) => written.includes(host));
    },
  ],
  // One of its wildcards matches only such hosts.
  [
    /^no host (?:that is connected to the broker )?matches "(.*)"/,
    ([, pattern], { world, own }) =>
      noneOf(
        own.filter((host) => matchesWildcard(pattern, host)),
        world.connected ?? own,
      ),
  ],
  // An exclusion narrowly misses a host, and names none of the front end's. foca-multi warns if a tag lists the name.
  [
    /^"(.*)" matches no host, so .* is not left out/,
    ([, written], { own, planned }) => !own.includes(written) && mentions(planned, `"${written}" matches no host`),
  ],
  // No host is connected that could list the command, so the input cannot be checked. `--plan` asks no host.
  [
    /^none of these hosts has listed its commands/,
    (_, { world, planned }) => noneOf(planned.hosts ?? [], world.connected),
  ],
  // The MCP server starts no change with an exclusion that matches nothing.
  [
    /^".*" matches no selected host/,
    ({ input }, { frontEnd, planned }) => frontEnd === 'mcp' && mentions(planned, input),
  ],
];

const expand = (expression) => new FocaClient().hosts(expression);
const mentions = ({ warnings = [], refusal = '' }, text) => [...warnings, refusal].some((said) => said.includes(text));
const noneOf = (hosts, others) => !hosts.some((host) => others.includes(host));

async function isMeantToBeStricter(refusal, facts) {
  for (const [pattern, isRight] of STRICTER) {
    const match = pattern.exec(refusal);
    if (match) return isRight(match, facts);
  }
  return false;
}

/** The first line of a message, without the words by which the front ends name the expression and its hosts. */
function plain(message) {
  return message
    .replace(/^(?:the console refuses: )?(?:The console cannot do this now: )?(?:(?:-w|-a|hosts): )*/, '')
    .split('\n')[0]
    .replace('no host in the inventory matches', 'no host matches')
    .replace(/: the inventory ignores all that were$|; with --discover.*/, '');
}

/** A front end warns of its own `-x` and of `ignore` only in its log. `ignore` is on the inventory's first line. */
const isAboutJob = (warning) => !/^-x: |inventory\.yaml:1:|policy\.yaml/.test(warning);
const isAboutPolicy = (warning) => warning.includes('policy.yaml');
const distinct = (messages) => [...new Set(messages.map(plain))].sort();

const ABSENT = /In the inventory, but not discovered: ([^\s;]+)/;
const absentIn = (text = '') => ABSENT.exec(text)?.[1] ?? '';

function multiAnswer({ refusal, hosts, absent = [], waves, warnings }) {
  if (refusal) return { refusal: plain(refusal) };
  return {
    hosts: foldHosts(hosts),
    absent: foldHosts(absent),
    waves: waves.map(foldHosts),
    warnings: distinct(warnings.filter(isAboutJob)),
    policyWarnings: distinct(warnings.filter(isAboutPolicy)),
  };
}

function jobAnswer({ hosts, plan }, warnings, logged) {
  return {
    hosts,
    absent: absentIn(warnings.join('\n')),
    waves: plan.first_waves.map((wave) => wave.hosts),
    // Only a front end asks the hosts before it plans.
    warnings: distinct(warnings.filter((warning) => !warning.startsWith('Not answering') && !ABSENT.test(warning))),
    policyWarnings: distinct(logged.filter(isAboutPolicy)),
  };
}

async function consoleAnswer({ api, logged }, hosts) {
  logged.length = 0;
  const { status, json } = await api.post('/preview', { hosts, command: COMMAND });
  return status === 200 ? jobAnswer(json, json.warnings, logged) : { refusal: plain(json.message) };
}

async function mcpAnswer(agent, { api, logged }, hosts) {
  logged.length = 0;
  const { link, handle, message } = await agent.call(COMMAND, { hosts });
  if (!link) return { refusal: plain(message) };
  const { notes } = await agent.call('list_hosts', { hosts });
  expect(absentIn(message), hosts).toBe(absentIn(notes.join('\n')));
  // The MCP server would otherwise take a later job on the same hosts for a repeat.
  const { json: withdrawn } = await api.post(`/jobs/${link.split('/').at(-1)}/stop`);
  await agent.call('get_result', { handle });
  return jobAnswer(
    withdrawn,
    notes.filter((note) => /matches/.test(note) || ABSENT.test(note)),
    logged,
  );
}

function writeFiles({ tag, ignore, policy }) {
  const inventory = `ignore: ${JSON.stringify(ignore ?? [])}\ntag: ${JSON.stringify(tag)}\n`;
  const dir = scratch({ 'inventory.yaml': inventory, 'policy.yaml': JSON.stringify(policy), 'users.yaml': USERS });
  return (file) => join(dir, file);
}

/** Checks each job of a world, and counts the kinds of answer in `seen`, so that a test can show that all occurred. */
export async function expectAgreement(world, seen, connectionFlags = []) {
  const path = writeFiles(world);
  const flags = [...connectionFlags, '-i', path('inventory.yaml')];
  if (world.connected) flags.push('--discover');
  if (world.exclude) flags.push('-x', world.exclude);
  const policy = ['--policy', path('policy.yaml')];
  const planFor = (...hosts) => orRefusal(planInMulti([...flags, ...policy, ...hosts], COMMAND));
  const note = (kind) => {
    seen[kind] = (seen[kind] ?? 0) + 1;
  };

  const stored = ['--users', path('users.yaml'), '--state-dir', path('state')];
  const [all, site] = await Promise.all([
    planFor('-a'),
    orRefusal(openConsole(['-a', ...flags, ...policy, ...stored])),
  ]);
  try {
    if (all.refusal) {
      // A console that discovers its hosts starts all the same, and refuses each job.
      const refusal = site.refusal ?? (await consoleAnswer(site, '@*')).refusal;
      expect(refusal && plain(refusal)).toBe(plain(all.refusal));
      note('no start');
      return;
    }
    const own = [...all.hosts, ...(all.absent ?? [])];
    const [agent, ...plans] = await Promise.all([
      openAgent(['-a', ...flags], site.url, COMMAND),
      ...world.jobs.map((hosts) => planFor('-w', hosts)),
      // The MCP server changes one host at a time.
      ...world.jobs.map((hosts) => planFor('-w', hosts, '--window', '1')),
    ]);
    // A front end's wildcards choose from hosts that it has selected before, and its log has the tags' warnings on those.
    const loggedAtStart = site.logged.map(plain).filter((warning) => warning.includes('inventory.yaml'));
    try {
      for (const [index, hosts] of world.jobs.entries()) {
        const answers = { console: await consoleAnswer(site, hosts), mcp: await mcpAnswer(agent, site, hosts) };
        for (const [frontEnd, answer] of Object.entries(answers)) {
          const planned = plans[frontEnd === 'mcp' ? world.jobs.length + index : index];
          const expected = multiAnswer(planned);
          const differs = answer.refusal !== undefined && answer.refusal !== expected.refusal;
          if (differs && (await isMeantToBeStricter(answer.refusal, { frontEnd, world, own, planned, job: hosts }))) {
            note('stricter');
            continue;
          }
          const isInLog = (warning) =>
            /[*?]/.test(hosts) && loggedAtStart.includes(warning) && !answer.warnings?.includes(warning);
          if (expected.warnings) expected.warnings = expected.warnings.filter((warning) => !isInLog(warning));
          expect(answer, `${frontEnd}: ${hosts}`).toEqual(expected);
          note(answer.refusal ? 'refusal' : 'plan');
          if (answer.warnings?.length > 0) note('warning');
          if (answer.absent) note('absent');
          if (frontEnd === 'console' && answer.waves?.length > 1) note('several waves');
        }
      }
    } finally {
      await agent.close();
    }
  } finally {
    await site.close?.();
  }
}
