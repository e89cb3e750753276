import { execFileSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { listening, request } from '../support/daemon.js';
import { launch, root, run } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

// What "npm run" adds would lend the checkout's tools and settings to the installs.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_|^NODE_ENV$/i.test(name)));
env.PATH = process.env.PATH.split(':')
  .filter((folder) => !folder.includes('node_modules'))
  .join(':');

async function succeed(cwd, file, ...args) {
  const result = await run(file, args, { cwd, env });
  expect(result.code, (result.stdout + result.stderr).slice(-3000)).toBe(0);
  return result.stdout;
}

/** A repository with the checkout's files as they are now. */
async function repository() {
  const dir = scratch();
  const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: root,
    encoding: 'utf8',
  });
  for (const file of files.split('\0')) if (file && existsSync(root + file)) cpSync(root + file, join(dir, file));
  await succeed(
    dir,
    'sh',
    '-c',
    'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test',
  );
  return dir;
}

const SOURCES = {
  'a git URL': async () => `git+file://${await repository()}`,
  'a tarball': async () => {
    const dir = await repository();
    return join(dir, (await succeed(dir, 'npm', 'pack', '--silent')).trim().split('\n').at(-1));
  },
};

const SUBCLASS = `import { FocaClient, FocaServer, type HostResult, type RequestContext, Rollout } from 'node-foca';

export default class OfficeHours extends FocaServer {
  override async validateRequest(command: string, request: Request, context: RequestContext) {
    return (command === 'hi' && request.method === 'GET' && context.args.length === 0) || { valid: false, message: 'Try again on Monday' };
  }
}
export const ask = (): Promise<HostResult[]> => new FocaClient({ port: 1 }).run('localhost', 'hi', { onBad: ({ output }) => output.length });
export const plan = async (): Promise<number> => (await Rollout.prepare('localhost', 'hi', { window: '50%' })).plan().window;
`;

test.each(Object.keys(SOURCES))(
  'installed from %s, into a project and with -g, it serves',
  { timeout: 900_000 },
  async (kind) => {
    const source = await SOURCES[kind]();
    const project = scratch({
      'package.json': '{"type":"module"}',
      'commands.yaml': 'commands: {hi: {cmd: echo hi}}',
      'server.ts': SUBCLASS,
    });
    const prefix = scratch();
    await succeed(project, 'npm', 'install', source);
    await succeed(scratch(), 'npm', 'install', '-g', '--prefix', prefix, source);
    await succeed(project, `${root}node_modules/.bin/tsc`, '--strict', '--module', 'nodenext', 'server.ts');

    const local = await listening(
      launch(join(project, 'node_modules/.bin/foca'), ['--port', '0', '--server-class', 'server.js'], { cwd: project }),
    );
    expect([(await request(`${local}/hi`)).text, (await request(`${local}/hi`, { method: 'POST' })).text]).toEqual([
      'hi\n',
      'Try again on Monday\n',
    ]);
    const global = await listening(launch(join(prefix, 'bin/foca'), ['--port', '0'], { cwd: project }));
    expect(await succeed(project, join(prefix, 'bin/foca-multi'), '-N', '-w', new URL(global).host, 'hi')).toBe('hi\n');
    expect((await request(`${global}/status`)).text).toContain('launcher: native');
    expect((await request(`${global}/metrics`)).status).toBe(200);
    await succeed(project, join(prefix, 'bin/foca'), 'ca', 'init');
    expect(existsSync(join(prefix, 'lib/node_modules/node-foca/schemas/commands.schema.json'))).toBe(true);
  },
);
