import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { FocaClient } from '../../../src/index.js';
import { startDaemon } from '../../support/daemon.js';

const SIZE = 300_000;
const OUTPUTS = [
  ['random bytes', randomBytes(SIZE)],
  ['NUL bytes', Buffer.alloc(SIZE)],
  ['UTF-16', Buffer.from('ab'.repeat(SIZE / 4), 'utf16le')],
  ['text', Buffer.from('h\u00e9llo, world\n'.repeat(SIZE / 15))],
];
const printing = (file) => startDaemon({ commands: { x: { cmd: 'cat file' } } }, { files: { file } });

test.each(OUTPUTS)('a compact reply of %s is at most a third larger, whole or streamed', async (_, bytes) => {
  const daemon = await printing(bytes);

  for (const accept of ['application/json', 'application/x-ndjson']) {
    const { body } = await daemon.call('/x', { headers: { accept, prefer: 'compact-output' } });

    expect(body.length).toBeGreaterThan(bytes.length);
    expect(body.length).toBeLessThan(bytes.length * 1.35);
  }
});

test.each(OUTPUTS)('the client makes of %s the same fields that a reply has without the header', async (_, bytes) => {
  const daemon = await printing(bytes);
  const { stdout, stdout_base64: stdoutBase64 } = await daemon.result('/x');

  const [result] = await new FocaClient().run(daemon.host, 'x');

  expect(stdout).toBe(bytes.toString());
  expect([result.stdout, result.stdoutBase64]).toEqual([stdout, stdoutBase64]);
});
