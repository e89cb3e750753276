import { describe, expect, test } from 'vitest';
import { decodeHostFile, parseHostFile } from '../../src/hosts/file/host-file.js';
import { NO_INVENTORY } from '../../src/hosts/inventory.js';
import { Selector } from '../../src/hosts/selector.js';
import { focaMulti } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

async function read(content) {
  const warnings = [];
  const text = decodeHostFile(Buffer.from(content), 'f');
  const expressions = parseHostFile(text, 'f', ({ message }) => warnings.push(message));
  const { hosts } = await new Selector(NO_INVENTORY, { port: 6666 }).select(expressions);
  return { hosts: hosts.join(' '), warnings };
}

describe('a table with a header', () => {
  test.each([
    ['commas', 'hostname,ip,role\nweb1,10.0.0.1,web\nweb2,10.0.0.2,web\n'],
    ['semicolons and another order', 'Role;IP Address;Host Name\r\nweb;10.0.0.1;web1\r\nweb;10.0.0.2;web2\r\n'],
    ['tabs and an empty first cell', 'owner\tfqdn\tip\n\tweb1\t10.0.0.1\nAnn Lee\tweb2\t\n'],
    ['quotes', '"Note","Server"\n"a, ""b""\n#c","web1"\n"#1", "web2"\n'],
    ['a sep= line', 'sep=;\nOrt;Server\nA,B;web1\nC;web2\n'],
    ['titles and empty rows', 'Host inventory,,\nExported 2026-01-02,,\n,,\nid,host,os\n1,web1,x\n,,\n2,web2,x\n'],
    ['a header in a comment', '# hostname,ip\nweb1,10.0.0.1\nweb2,10.0.0.2\n'],
    ['a column of row numbers', '#,hostname,owner\n1,web1,ann\n2,web2,bob\n'],
    ["PowerShell's first line", '#TYPE Selected.Computer\n"Name","Enabled"\n"web1","True"\n"web2","True"\n'],
    ['one column', 'Hostname\nweb1\nweb2 # new\n'],
    ['one column under a title', 'All our servers\n\nHost name\nweb1\nweb2\n'],
    ['aligned columns', 'NAME   STATUS   AGE\nweb1   Ready    3d\nweb2   Not ready  4d\n'],
    ['aligned names of two words', 'IP Address   Host Name\n10.0.0.1     web1\n10.0.0.2     web2\n'],
    ['Markdown', '| Role | Host |\n|---|:--|\n| web | web1 |\n| web | web2 |\n'],
    ['a label beside the host', 'name,host\nThe shop,web1\nThe blog,web2\n'],
    ['the header twice', 'host,ip\nweb1,10.0.0.1\nhost,ip\nweb2,10.0.0.2\n'],
    ['Windows-1252', Buffer.from('Ort;Hostname\nZ\xfcrich;web1\nK\xf6ln;web2\n', 'latin1')],
    ['UTF-16', Buffer.from('\ufeffhostname\tip\r\nweb1\t10.0.0.1\r\nweb2\t10.0.0.2\r\n', 'utf16le')],
  ])('is read by its host column: %s', async (_, content) => {
    expect(await read(content)).toEqual({ hosts: 'web1 web2', warnings: [] });
  });

  test.each([
    ['host,ip\nweb1,10.0.0.1\n,10.0.0.2\n', /f:3: the column "host" is empty/],
    ['host,ip\nweb1,10.0.0.1\nTotal hosts,1\n', /f:3: "Total hosts" in the column "host" is not a host/],
    ['host,cpus\nweb1,4\nTotal,4\n', /f:3: "Total" in the column "host" is not a host/],
    ['site,host\nParis, Texas,web1\n', /f:2: this row has 3 cells and the header has 2/],
    ['host,note\nweb1,a\nweb2,"open\nweb3,b\n', /f:3: .*check its quotes/],
  ])('is refused with the line of a bad row: %j', async (content, message) => {
    await expect(read(content)).rejects.toThrow(message);
  });

  test('warns that its port column is not read', async () => {
    expect((await read('host,port\nweb1,7000\n')).warnings).toEqual([expect.stringMatching(/f:1: the port column/)]);
  });
});

test.each([
  ['127.0.0.1\tlocalhost\n', /f:1: .*\/etc\/hosts.*awk/],
  ['# static\n10.0.0.1 web1.example.com web1\n10.0.0.2 web2\n', /f:2: .*\/etc\/hosts/],
  ['web0\n[web]\nweb1\n', /f:2: .*Ansible inventory.*source/],
  ['web1 ansible_host=10.0.0.1\n', /f:1: .*Ansible inventory/],
  ['web1,10.0.0.1 ssh-ed25519 AAAAC3Nza\n', /f:1: .*known_hosts/],
  ['Host web1\n  HostName 10.0.0.1\n', /f:1: .*ssh's configuration/],
  ['root@web1\n', /f:1: .*no user names/],
  ['http://web1:6666\n', /f:1: .*write HOST or HOST:PORT/],
  ['web1,10.0.0.1,web\nweb2,10.0.0.2,web\n', /f:1: this is a table of names and addresses.*"hostname"/],
  ['web1;Paris\n', /f:1: .*if this is a table/],
  ['web1 7000\n', /f:1: 7000 is not a host; write a port as HOST:7000/],
  ['- web1\n- web2\n', /f:1: .*in YAML/],
  ['["web1"]\n', /f:1: this is JSON/],
])('%j is refused with its line, cause and fix', async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test.each([
  ['web1\nweb2 root\n', /f:2: every word is read as a host, "root" too/],
  ['web1 alice\nweb2 bob\n', /f:1: .*"alice" too/],
  ['web[1-3] root\n', /f:1: .*"root" too/],
  ['web1.example.com web1\n', /f:1: .*"web1" too/],
  ['web1,shop\ndb1,store,old\n', /f:1: .*"shop" too/],
  ['alpha,shop\nbeta,shop\n', /f:1: .*"shop" too/],
  ['web1,10.0.0.1,web\n', /f:1: .*"10.0.0.1" too/],
  ['server,customer\nweb1,acme\n', /f:1: .*"server" too/],
  ['Production servers\nweb1\nweb2\n', /f:1: "Production servers" is read as hosts/],
])('%j could be a list, so it is warned of', async (content, message) => {
  expect((await read(content)).warnings).toEqual([expect.stringMatching(message)]);
});

test.each([
  ['web1 web2\n', 'web1 web2'],
  ['web1,web2\ndb1,db2\n', 'web1 web2 db1 db2'],
  ['alpha beta\ngamma\tdelta\n', 'alpha beta gamma delta'],
  ['web1 mail\n', 'web1 mail'],
  ['server\nclient\n', 'server client'],
  ['host.name\nMailhub\n', 'host.name Mailhub'],
  ['Mailhub\nweb1\n', 'Mailhub web1'],
  ['web[1-2] db[1,2]\nweb[3-4] db3\n', 'web1 web2 db1 db2 web3 web4 db3'],
  ['host1 host2\n', 'host1 host2'],
  ['10.0.0.1 10.0.0.2\n10.0.0.3 10.0.0.4\n', '10.0.0.1 10.0.0.2 10.0.0.3 10.0.0.4'],
  ['127.0.0.1:7001 localhost:7002\n', '127.0.0.1:7001 localhost:7002'],
  ['# host, role\nweb1,web2\n', 'web1 web2'],
  ['# hostname\nweb1\n', 'web1'],
  ['[::1]\n[fe80::1]:7000\n[a-b]\nfe80::\n', '[::1] [fe80::1]:7000 a b [fe80::]'],
  ['web1,\nweb2, # last\n,,\n"web3"\n', 'web1 web2 web3'],
])('%j is a list, with no warning', async (content, hosts) => {
  expect(await read(content)).toEqual({ hosts, warnings: [] });
});

describe('foca-multi reads a table', () => {
  const TABLE = 'hostname,ip,role\nweb1,10.0.0.1,web\n';
  const files = { 't.csv': TABLE, 'i.yaml': 'sources: {cmdb: {cmd: cat}}' };

  test.each([
    ['a file', ['--hosts-file', 't.csv']],
    ['standard input', ['-w', '-']],
    ['a source', ['-i', 'i.yaml', '-w', '@cmdb:t.csv']],
  ])('from %s', async (_, args) => {
    const ended = await focaMulti([...args, '--list'], { cwd: scratch(files), input: TABLE });

    expect(ended).toMatchObject({ code: 0, stdout: 'web1\n', stderr: '' });
  });
});

test('foca-multi prints the warning for a doubtful list', async () => {
  const { stderr } = await focaMulti(['-w', '-', '--list'], { input: 'web2 root\n' });

  expect(stderr).toMatch(/^foca-multi: warning: stdin:1: .*"root"/);
});
