import { describe, expect, test } from 'vitest';
import { decodeHostFile, parseHostFile } from '../../../src/client/hosts/file/host-file.js';
import { newInputs } from '../../../src/client/hosts/inputs.js';
import { NO_INVENTORY } from '../../../src/client/hosts/inventory.js';
import { Selector } from '../../../src/client/hosts/selector.js';
import { focaMulti } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

async function read(content) {
  const warnings = [];
  const text = decodeHostFile(Buffer.from(content), 'f');
  const expressions = parseHostFile(text, 'f', ({ message }) => warnings.push(message));
  const { hosts } = await new Selector(newInputs(NO_INVENTORY), { port: 6666 }).select(expressions);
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
    ['an aligned header in a comment', '# host ip\nweb1 10.0.0.1\nweb2 10.0.0.2\n'],
    ['a header in a comment, with no addresses', '# hostname,role\nweb1,shop\nweb2,blog\n'],
    ['a comment above the header', '# site, server, role\nhostname,ip,x\nweb1,10.0.0.1,a\nweb2,10.0.0.2,a\n'],
    ['a comment after the header', 'ip hostname # from the server list\n10.0.0.1 web1\n10.0.0.2 web2\n'],
    ['a # that ends the name of a column', 'Serial #,Hostname\nA,web1\nB,web2\n'],
    ['a # that starts the name of a column', 'role\t# CPUs\thost\nweb\t4\tweb1\nweb\t4\tweb2\n'],
    ['a # in quotes', '"Rack # old",host\nA,web1\nB,web2\n'],
    ['a title that names a site', 'Servers in dc1\nServer,Role\nweb1,shop\nweb2,blog\n'],
    ['a stray quote within a line', 'host,note\nweb1,5" disk\nweb2,"big"\n'],
    ['a host for each of its services', 'host,service\nweb1,http\nweb1,ssh\nweb2,ftp\n'],
    ['a host for each of its labels', 'name,host\nThe shop,web1\nThe blog,web1\nThe wiki,web2\n'],
    ['a row twice', 'name,host\nshop,web1\nshop,web1\nblog,web2\n'],
    ['the full name beside the host', 'host,name\nweb1,web1.example.com\nweb2,web2.example.com\n'],
    ['psql', ' id | host\n----+------\n  1 | web1\n  2 | web2\n(2 rows)\n\n'],
    ['psql with one column', ' hostname\n----------\n web1\n web2\n(2 rows)\n'],
    ['MySQL', '+------+\n| host |\n+------+\n| web1 |\n| web2 |\n+------+\n2 rows in set (0.00 sec)\n'],
    ["AWS's private names", 'InstanceId,PrivateDnsName\ni-01,web1\ni-02,web2\n'],
    ["AWS's public names", 'InstanceId\tPublicDnsName\ni-01\tweb1\ni-02\tweb2\n'],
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
    ['hostname,notes\nweb1,"5 inch\nweb2,ok\nweb3,"big"\nweb4,z\n', /f:2: a quote opens here and runs to line 4/],
    ['host;notes\n\n# old\nweb1;"5 inch\n\nweb2;"big"\n', /f:4: a quote opens here and runs to line 6/],
    ['web0\nhost,ip\nweb1,10.0.0.1\n', /f:1: this line seems to name hosts, but line 2/],
    ['web0 mail # old\nhost ip\nweb1 10.0.0.1\n', /f:1: this line seems to name hosts/],
    ['alpha beta\nserver group\ngamma delta\n', /f:1: this line seems to name hosts/],
    ['web0;10.0.0.9\nhost;ip\nweb1;10.0.0.1\n', /f:1: this line seems to name hosts/],
    ['hosts:\n  - web1\n', /f:2: .*in YAML; remove the "- "/],
  ])('is refused with the line of a bad row: %j', async (content, message) => {
    await expect(read(content)).rejects.toThrow(message);
  });

  test.each([
    ['Name,State,Host\nweb1,on,esx1\nweb2,on,esx1\n', 'Name'],
    ['VM,Host,State\nweb1,esx1,on\nweb2,esx1,on\nweb3,esx2,on\n', 'VM'],
    ['Name,State,Host,DNS Name\nweb1,on,esx1,web1.lan\nweb2,off,esx1,\n', 'Name'],
    ['IP,Host,Name\n10.0.0.1,esx1,alpha\n10.0.0.2,esx1,beta\n', 'Name'],
  ])('is refused when its hosts seem to be hypervisors: %j', async (content, rival) => {
    await expect(read(content)).rejects.toThrow(`"Host", which repeats "esx1" while "${rival}" is unique; remove`);
  });

  test.each([
    ['Name,Host\nweb1,esx1\nweb2,esx2\n', 'esx1 esx2', /f:1: .*"Host", but "Name" names other machines/],
    ['host,ip\nweb1,10.0.0.1\nweb1,10.0.1.1\n', 'web1', /f:1: .*repeats "web1" while "ip" is unique/],
    ['hostname,name\nweb1,nginx\nweb1,sshd\n', 'web1', /f:1: .*repeats "web1" while "name" is unique/],
    ['host,note\nweb1,"5 inch\nweb2,ok\nweb3,7"\n', 'web1', /f:2: a quoted cell .* lines that look like rows/],
    ['# server, group\nweb1,mail\n', 'web1', /f:1: this comment is read as a header/],
    ['# rack, server\nalpha,beta\n', 'beta', /f:1: this comment is read as a header/],
  ])('warns when other hosts may have been meant: %j', async (content, hosts, message) => {
    expect(await read(content)).toEqual({ hosts, warnings: [expect.stringMatching(message)] });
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
  ['- web1\n- web2\n', /f:1: .*in YAML; remove the "- " before each host/],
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
  ['# Server group\nweb[4-6] -web5\n', 'web4 web6'],
  ['# Server, group\nweb[4-6], -web5\n', 'web4 web6'],
  ['# Site servers\n10.0.0.1 10.0.0.2\n', '10.0.0.1 10.0.0.2'],
  ['# host, ip\n10.0.0.1:7000, 10.0.0.2:7000\n', '10.0.0.1:7000 10.0.0.2:7000'],
  ['# Rack servers\nalpha beta\n', 'alpha beta'],
  ['# host, role\nweb1, web2 web3\n', 'web1 web2 web3'],
  ['web1\nweb2  # primary database server in rack 4\nweb3\n', 'web1 web2 web3'],
  ['web1 # no ip yet\nweb2 # ask bob first\n', 'web1 web2'],
  ['web1\nweb2 # the "old" server\n', 'web1 web2'],
  ['web1 # old, no, host\nweb2 # db, ok, web9\n', 'web1 web2'],
  ['web1,# old, no, host\nweb2#a;host\n', 'web1 web2'],
  ['alpha\t# no ip yet\nbeta\n', 'alpha beta'],
  ['# hostname\nweb1\n', 'web1'],
  ['[::1]\n[fe80::1]:7000\n[a-b]\nfe80::\n', '[::1] [fe80::1]:7000 a b [fe80::]'],
  ['web1,\nweb2, # last\n,,\n"web3"\n', 'web1 web2 web3'],
])('%j is a list, with no warning', async (content, hosts) => {
  expect(await read(content)).toEqual({ hosts, warnings: [] });
});

test.each([
  ['web1 web2\ndb1 db2\nserver node\nweb3 web4\n', 'web1 web2 db1 db2 server node web3 web4', 3],
  ['web1 server zone\nweb2\n', 'web1 server zone web2', 1],
  ['web1 server node\nweb2\n', 'web1 server node web2', 1],
  ['# server, group\nweb1,mail\nweb[2-3],-web3\n', 'web1 mail web2', 1],
])('%j is a list, with a warning of the line that may be a header', async (content, hosts, line) => {
  const warning = expect.stringContaining(`f:${line}: this line is not read as a header`);

  expect(await read(content)).toEqual({ hosts, warnings: [warning] });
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
