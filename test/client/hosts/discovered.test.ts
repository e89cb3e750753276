import { describe, expect, test } from 'vitest';
import { newInputs } from '../../../src/client/hosts/inputs.js';
import { openInventory } from '../../../src/client/hosts/open-inventory.js';
import { parseQuery } from '../../../src/client/hosts/query.js';
import { createScope } from '../../../src/client/hosts/scope.js';
import { findAbsent, selectFrom } from '../../../src/client/hosts/select.js';
import { linesOf } from '../../support/processes.js';
import { scratch } from '../../support/scratch.js';

const CONNECTED = ['db1', 'web2', 'web10'];
const TAGS = { known: ['web[2-4]', 'db[1-2]'], web: ['web*'], db: ['db*'], cache: ['cache*'] };

async function select(hosts, inventory = { tag: TAGS }, { connected = CONNECTED, ...more } = {}) {
  const warnings = [];
  const options = { port: 6666, onWarning: ({ code }) => warnings.push(code), ...more };
  const inputs = { ...newInputs(await openInventory(inventory)), connected };
  const query = parseQuery(hosts);
  const { selection } = await selectFrom(inputs, query, options);
  return { ...selection, absent: await findAbsent(inputs, query, selection.hosts, options), warnings };
}

describe('after a discovery', () => {
  test.each(['web*', '@web'])('%s chooses from the connected hosts, and misses only its own', async (expression) => {
    expect(await select(expression)).toMatchObject({ hosts: ['web2', 'web10'], absent: ['web3', 'web4'] });
  });

  test('a host that is named outright stays, to be reported if it is away', async () => {
    expect(await select('web[2-3]')).toMatchObject({ hosts: ['web2', 'web3'], absent: [] });
  });

  test('a host that is excluded is not missed', async () => {
    expect((await select({ include: '*', exclude: 'web3' })).absent).toEqual(['web4', 'db2']);
  });

  test('a tag may have both names and a wildcard', async () => {
    const selection = await select('@*', { tag: { web: ['web1', 'web*'] } });

    expect(selection).toEqual({ hosts: CONNECTED, ignored: [], absent: ['web1'], warnings: [] });
  });

  test('a wildcard that matches nothing is refused', async () => {
    await expect(select('wbe*')).rejects.toThrow('no host that is connected to the broker matches "wbe*"');
  });

  test('a tag with no connected host is a warning', async () => {
    expect(await select('@web,@cache')).toMatchObject({ hosts: ['web2', 'web10'], warnings: ['none_connected'] });
  });

  test("a policy's tag has a host that is away only if that host is selected", async () => {
    const inputs = { ...newInputs(await openInventory({ tag: TAGS })), connected: CONNECTED };

    const { selector } = await selectFrom(inputs, parseQuery({ include: 'web[3-4]', exclude: 'web4' }), { port: 6666 });

    expect([...(await selector.tag('web'))]).toEqual(['web2', 'web10', 'web3']);
  });

  test('maxHosts holds', async () => {
    await expect(select('*', {}, { maxHosts: 2 })).rejects.toThrow('more than 2 hosts');
  });
});

describe('what takes hosts out', () => {
  test.each([
    ['ignore', '@known', { ignore: '@db' }],
    ['-x', { include: '@known', exclude: '@db' }, {}],
    ['!', '@known!@db', {}],
    ['a dash', ['@known', '-@db'], {}],
  ])('matches a host that was not connected: %s', async (_, hosts, more) => {
    expect((await select(hosts, { tag: TAGS, ...more })).hosts).toEqual(['web2', 'web3', 'web4']);
  });

  test.each([
    ['*', { ignore: 'web2:7000' }],
    [{ include: '*', exclude: 'web2:7000' }, {}],
    ['*!web2:7000', {}],
  ])('may be written with a port: %j %j', async (hosts, inventory) => {
    expect((await select(hosts, inventory)).hosts).toEqual(['db1', 'web10']);
  });

  test('is refused if it is a wildcard with a port, which would match nothing', async () => {
    await expect(select('*', { ignore: 'web*:7000' })).rejects.toThrow('the broker knows no ports');
  });

  test('stops a rollout if it has the short name of a connected host, though a tag lists that', async () => {
    const inventory = { tag: { old: ['web[1-2]'], web: ['web*'] }, ignore: 'web2' };

    const selecting = select('@web', inventory, { connected: ['web2.example.com'], refuseNearMatches: true });

    await expect(selecting).rejects.toThrow('an exclusion is in doubt');
  });
});

describe('a source', () => {
  const withSource = (script) => ({ tag: { ...TAGS, more: ['@s:x'] }, sources: { s: { cmd: ['sh', '-c', script] } } });

  test('runs once', async () => {
    const dir = scratch();

    await select('@more,*', withSource(`echo run >> ${dir}/runs; echo web2`));

    expect(linesOf(dir, 'runs')).toHaveLength(1);
  });

  test('that fails stops no run that does not need it', async () => {
    const selection = await select('@web', withSource('exit 1'));

    expect(selection).toMatchObject({ hosts: ['web2', 'web10'], warnings: ['absent_unknown'] });
  });
});

describe('a scope', () => {
  async function scopeOf(hosts, inventory = { tag: TAGS }) {
    const inputs = { ...newInputs(await openInventory(inventory)), connected: CONNECTED };
    return createScope(inputs, parseQuery(hosts), { port: 6666 });
  }

  test.each([
    ['@*', {}, ['web3', 'web4', 'db2']],
    ['web*', {}, ['web3', 'web4']],
    ['web2', {}, []],
    ['*!@db', {}, ['web3', 'web4']],
    [{ include: '@*', exclude: 'web[3-4]' }, {}, ['db2']],
    ['@*', { ignore: ['@db', 'web3'] }, ['web4']],
  ])('of %j %j has only those hosts that are away which it names', async (hosts, more, away) => {
    const scope = await scopeOf(hosts, { tag: TAGS, ...more });

    expect([scope.absent, scope.hosts.filter((host) => !CONNECTED.includes(host))]).toEqual([away, []]);
    expect((await scope.select('@known')).filter((host) => !CONNECTED.includes(host))).toEqual(away);
  });

  test('keeps the hosts that are away though the source of another tag fails', async () => {
    const inventory = { tag: { ...TAGS, more: ['@s:x'] }, sources: { s: { cmd: ['false'] } } };

    expect(await (await scopeOf('@*', inventory)).select('@known&web*')).toEqual(['web2', 'web3', 'web4']);
  });

  test('selects only connected hosts by a wildcard, and filters those that are away by it only on request', async () => {
    const scope = await scopeOf('@*');

    expect([await scope.select('db*'), await scope.filter('db*')]).toEqual([['db1'], ['db1']]);
    expect(await scope.filter('db*', undefined, { withAbsent: true })).toEqual(['db1', 'db2']);
    await expect(scope.filter('*!web03', undefined, { withAbsent: true })).rejects.toThrow('web3 is not left out');
  });

  test.each([
    ['*', ['web3', 'web4', 'db2']],
    ['@web!web4', ['web3']],
    ['web*,web3', ['web4']],
    ['web*!web03', ['web3', 'web4']],
    ['@known', []],
  ])('finds the hosts that %s misses because they are away, as a selection does', async (hosts, away) => {
    expect([await (await scopeOf('@*')).findAbsent(hosts), (await select(hosts)).absent]).toEqual([away, away]);
  });

  test('is refused if its exclusion narrowly misses a host that is away', async () => {
    await expect(scopeOf({ include: '@*', exclude: 'web03' })).rejects.toThrow('web3 is not left out');
  });
});
