// What happens to commands with large output while the memory for output is taken.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { get } from 'node:http';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { MemoryBudget } from '../../../src/daemon/limits/memory-budget.js';
import { OutputBudget } from '../../../src/daemon/limits/output-budget.js';
import { Supervisor } from '../../../src/shared/process/supervisor.js';
import { startDaemon } from '../../support/daemon.js';
import { bearer, sha256 } from '../../support/identity.js';
import { linesOf } from '../../support/processes.js';
import { until } from '../../support/programs.js';

const MIB = 2 ** 20;
const CALLERS = 10;
const access = Object.fromEntries(['a', 'b'].map((name) => [name, { token_sha256: sha256(name), commands: '*' }]));
const large = {
  cmd: `head -c ${30 * MIB} /dev/zero; echo written >> runs`,
  max_output: '32M',
  params: { n: { type: 'integer', env: 'N' } },
};

describe.each([
  ['alone', {}, () => ({})],
  ['cached', { cache: 60 }, () => ({})],
  ['with a key', {}, (n) => ({ 'idempotency-key': `k${n}` })],
])('more unread output than the budget, %s,', (_, keys, headersOf) => {
  test('holds the commands back, while others are served, and then arrives whole', async () => {
    const commands = { large: { ...large, ...keys }, monitor: { cmd: 'echo fine' } };
    const daemon = await startDaemon({ access, commands });
    const replies = Array.from({ length: CALLERS }, async (_, n) => {
      const headers = { ...bearer('a'), ...headersOf(n) };
      const [reply] = await once(get(`${daemon.url}/large?n=${n}`, { agent: false, headers }), 'response');
      return reply.on('error', () => {});
    });
    await Promise.race(replies);
    await until(() => daemon.seen.stderr.includes('held back') || linesOf(daemon.dir, 'runs').length === CALLERS);

    const monitor = await daemon.call('/monitor', { headers: bearer('a') });
    const others = await daemon.call('/large?n=99', { headers: bearer('b') });

    expect([monitor.text, others.body.length]).toEqual(['fine\n', 30 * MIB]);
    expect(linesOf(daemon.dir, 'runs').length).toBeLessThan(8);
    const sizeOf = async (reply) => (await reply).reduce((sum, chunk) => sum + chunk.length, 0);
    expect(await Promise.all(replies.map(sizeOf))).toEqual(Array(CALLERS).fill(30 * MIB));
  });
});

describe('a command that is held back', () => {
  /** A process that the test itself plays, while its caller's share is taken. */
  function heldBack(keep, firstBytes = MIB) {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const memory = new MemoryBudget('replies');
    memory.add('me', 200 * MIB);
    // Should the timeout ever fire, its signals must go to a group of this test's own.
    const standIn = spawn('sleep', ['60'], { detached: true, stdio: 'ignore' });
    onTestFinished(() => void standIn.kill('SIGKILL'));
    const child = { pid: standIn.pid, isPaused: false, closeOutput() {} };
    Object.assign(child, { pause: () => (child.isPaused = true), resume: () => (child.isPaused = false) });
    const quota = new OutputBudget(memory, { warn() {} }).createClaim('me', { name: 'x', maxOutput: 8 * MIB });
    const spec = {
      argv: ['/bin/sh'],
      env: {},
      cwd: '/',
      stdin: [],
      timeoutMs: 10_000,
      maxOutput: 8 * MIB,
      keep,
      quota,
    };
    const supervisor = new Supervisor({ launch: (_, observer) => observer.started(child) }, spec);
    supervisor.output('stdout', Buffer.alloc(firstBytes, 'a'));
    const finish = () => {
      supervisor.output('stdout', Buffer.alloc(MIB, 'b'));
      supervisor.output('stderr', Buffer.from('complaint'));
      supervisor.exited(0, null);
      supervisor.closed();
      return supervisor.result;
    };
    return { memory, child, supervisor, finish };
  }

  test('does not time out by that, and goes on when memory comes free', async () => {
    const { memory, child, finish } = heldBack('head');
    vi.advanceTimersByTime(80_000);
    expect(child.isPaused).toBe(true);

    memory.add('me', -200 * MIB);
    vi.advanceTimersByTime(500);

    expect(child.isPaused).toBe(false);
    const { reason, stdout } = await finish();
    expect([reason, stdout.cut, stdout.bytes.length]).toEqual(['exited', false, 2 * MIB]);
  });

  test('gives back the memory that it reserved and then hardly used', () => {
    const { memory } = heldBack('head', MIB / 4);
    memory.add('me', -200 * MIB);

    vi.advanceTimersByTime(500);
    expect(memory.held).toBe(16 * MIB);
    vi.advanceTimersByTime(2000);

    expect(memory.held).toBe(MIB / 4);
  });

  test('a second time waits only for the rest of the 90 s, and keeps the rest of its timeout', async () => {
    const { memory, child, supervisor, finish } = heldBack('head', MIB / 4);
    vi.advanceTimersByTime(60_000);
    memory.add('me', -200 * MIB);
    vi.advanceTimersByTime(3000);
    memory.add('me', 200 * MIB);

    supervisor.output('stdout', Buffer.from('more'));
    vi.advanceTimersByTime(29_000);
    expect(child.isPaused).toBe(true);
    vi.advanceTimersByTime(2000);

    expect(child.isPaused).toBe(false);
    expect((await finish()).reason).toBe('exited');
  });

  test.each([
    ['head', 'a'],
    ['tail', 'b'],
  ])('goes on after 90 s in any case, and the %s of its output is marked as cut', async (keep, kept) => {
    const { child, finish } = heldBack(keep);

    vi.advanceTimersByTime(90_000);

    expect(child.isPaused).toBe(false);
    const { reason, stdout, stderr } = await finish();
    expect([reason, stdout.cut, String(stderr.bytes)]).toEqual(['exited', true, 'complaint']);
    expect(stdout.bytes.equals(Buffer.alloc(MIB, kept))).toBe(true);
  });
});
