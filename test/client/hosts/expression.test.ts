import fc from 'fast-check';
import { expect, test } from 'vitest';
import { foldHosts } from '../../../src/client/hosts/fold.js';
import { isHost } from '../../../src/shared/protocol/host.js';
import { InputError } from '../../../src/shared/text/errors.js';
import { expand } from '../../support/expand.js';

test.each([
  ['web[08-10,25]', 'web08 web09 web10 web25'],
  ['r[1-2]n[1-5/2]', 'r1n1 r1n3 r1n5 r2n1 r2n3 r2n5'],
  ['s[78]', 's78'],
  ['s[01-02]:5000', 's01:5000 s02:5000'],
  ['[::1]:7000,[::1]', '[::1]:7000 [::1]'],
  ['::1 [0:0::1] [::1]:[1-2]', '[::1] [::1]:1 [::1]:2'],
  ['10.5.16.[99..101]', '10.5.16.99 10.5.16.100 10.5.16.101'],
  ['10.0.0.[15:18 -16]', '10.0.0.15 10.0.0.17 10.0.0.18'],
  ['n[01:05:2]', 'n01 n03 n05'],
  ['n[a:e:2]', 'na nc ne'],
  ['n[01 - 03]', 'n01 n02 n03'],
  ['n[1- 2, 4 - 5, 7-9 / 2]', 'n1 n2 n4 n5 n7 n9'],
  ['n[1-4, 2 -3]', 'n1 n2 n4'],
  ['n[5 -3]', 'n5'],
  ['n[1,-3]', 'n1'],
  ['n[1-3 5 -2]', 'n1 n3 n5'],
  ['n[1-3 5 -7]', 'n1 n2 n3 n5'],
  ['n[1-3 5, -7]', 'n1 n2 n3 n5'],
  ['[1-2].example', '1.example 2.example'],
  ['db[a-c]', 'dba dbb dbc'],
  ['{web[1-2],db}{,x}', 'web1 web1x web2 web2x db dbx'],
  ['n[1-5]!n[2-3],n2&n[1-2]', 'n1 n2'],
  ['n[1-3]^n[3-4]', 'n1 n2 n4'],
  [' -n2  n[1-3] , m-1 -n3', 'n1 m-1'],
  ['Web1,WEB1,web1:6666,web1:7000', 'Web1 web1:7000'],
  ['a:1,a:2,a,b!a', 'b'],
  ['a,a:1!a:6666', 'a:1'],
  ['web1,db1!d*', 'web1'],
])('%s is %s', async (expression, hosts) => {
  expect(await expand(expression)).toEqual(hosts.split(' '));
});

test('excluding a name excludes it on every port, and a wildcard needs no inventory', async () => {
  expect(await expand('a:[1-2],b:[1-2],c1:9', { exclude: ['A', 'b:2', 'c?'] })).toEqual(['b:1']);
});

test.each([
  ['s[5-1]', 'runs backwards\n  s[5-1]\n    ^'],
  ['s[1-', 'never closed\n  s[1-\n   ^'],
  ['s[1-999999999]', 'more than 1000000 hosts'],
  ['a[1-9999]b[1-9999]', 'more than 1000000 hosts'],
  ['', 'a host is missing'],
  ['a,,b', 'a host is missing here\n  a,,b\n    ^'],
  ['a,', 'a host is missing'],
  ['a!a', 'no hosts are selected'],
  ['s[]', 'a range is missing'],
  ['s[1-010]', 'padded differently'],
  ['s[01-10 -5]', 'write 05'],
  ['web[1-3, 5 -7]', '"5 -7" is ambiguous; write "5-7" for a range, or "5,-7" to leave out 7'],
  ['n[1 -3]', 'write "1-3" for a range, or "1,-3"'],
  ['n[01 -03]', 'write "01-03" for a range'],
  ['n[a -c]', 'write "a-c" for a range'],
  ['s[1-5/0]', 'at least 1'],
  ['{a,b', 'never closed'],
  ['../x', '"/" cannot be part of a host name'],
  ['..', 'is not a host name'],
  ['a:99999', 'a port from 1 to 65535'],
  ['a\x1b[2J', '"\\x1b" cannot be part'],
  ['@web', 'needs an inventory'],
  ['www*', 'needs an inventory'],
])('%j is refused', async (expression, message) => {
  await expect(expand(expression)).rejects.toThrow(message);
});

test.each([
  ['n2 n03 n007 n10', 'n[2,03,10,007]'],
  ['n8 n9 n10 n08 n09 m', 'm,n[8-9,08-10]'],
  ['r1n1 r1n2 r2n1 r2n2 r10n1', 'r[1-2]n[1-2],r10n1'],
  ['127.0.0.1:7001 127.0.0.1:7002', '127.0.0.1:[7001-7002]'],
  ['[::1]:1 [::1]:2 [::2]', '[::1]:[1-2],[::2]'],
])('%s folds to %s', async (hosts, folded) => {
  expect(foldHosts(hosts.split(' '))).toBe(folded);
  expect((await expand(folded)).toSorted()).toEqual(hosts.split(' ').sort());
});

test('folding and expanding again gives the same hosts', async () => {
  const piece = fc.constantFrom('n', 'r', '-', '.x', '0', '00', '1', '2', '3', '9', '10', '99', '12345678901234567');
  const name = fc.oneof(
    { weight: 9, arbitrary: fc.string({ unit: piece, minLength: 1, maxLength: 4 }) },
    fc.constantFrom('[::1]', '[2001:db8::10]'),
  );
  const host = fc
    .tuple(name, fc.constantFrom('', '', ':7', ':8', ':10'))
    .map((parts) => parts.join(''))
    .filter(isHost);
  const property = fc.asyncProperty(
    fc.uniqueArray(host, { minLength: 1, maxLength: 80, size: 'max' }),
    async (hosts) => {
      expect((await expand(foldHosts(hosts))).toSorted()).toEqual(hosts.toSorted());
    },
  );
  await fc.assert(property, { seed: 30, numRuns: 400 });
});

test('any text gives hosts or a clear error', async () => {
  const unit = fc.constantFrom(...'[]{},!&^-:.*@$/ \n019az', '..', '::1', '999999');
  const property = fc.asyncProperty(fc.string({ unit, maxLength: 14 }), async (text) => {
    const outcome = await expand(text, { maxHosts: 5000 }).catch((error) => error);
    expect(outcome instanceof InputError || outcome.every(isHost)).toBe(true);
  });
  await fc.assert(property, { seed: 31, numRuns: 3000 });
});
