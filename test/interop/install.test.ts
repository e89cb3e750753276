import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { listening, request } from '../support/daemon.js';
import { copyOfCheckout, npmPack, succeed } from '../support/installs.js';
import { launch, root } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const SOURCES = {
  'a git URL': async () => `git+file://${await copyOfCheckout(scratch())}`,
  'a tarball': async () => npmPack(await copyOfCheckout(scratch())),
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
