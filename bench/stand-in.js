// What a stand-in host does with a connection: every command succeeds at once, and it is kept as the daemon keeps it.
const COMMANDS = ['hi', 'drain', 'healthy', 'enable', 'look'];
const IDLE_MS = 5000;

function replies(json) {
  const body = `${JSON.stringify(json)}\n`;
  const head = `HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\nX-Foca-Outcome: ${json.outcome ?? 'ok'}`;
  return {
    closing: `${head}\r\nConnection: close\r\n\r\n${body}`,
    keeping: `${head}\r\nConnection: keep-alive\r\nKeep-Alive: timeout=${IDLE_MS / 1000}\r\n\r\n${body}`,
  };
}

const resultOf = (command, lines) => ({
  command,
  outcome: 'ok',
  exit_code: 0,
  signal: null,
  stdout: 'hi\n'.repeat(lines),
  stderr: '',
  truncated: false,
  cached: false,
  duration_ms: 1,
  request_id: 'id',
});

/** Two more commands print this many bytes, and one of them fails. All connections share the replies' memory. */
function largeRepliesFor(bytes) {
  const stdout = `${'x'.repeat(79)}\n`.repeat(bytes / 80);
  const endings = { loud: {}, loud_failure: { outcome: 'failed', exit_code: 1 } };
  return Object.entries(endings).map(([name, ending]) => {
    const { closing, keeping } = replies({ ...resultOf(name, 0), stdout, ...ending });
    return [name, { closing: Buffer.from(closing), keeping: Buffer.from(keeping) }];
  });
}

function repliesFor(lines, largeOutput) {
  const repliesByPath = new Map(COMMANDS.map((name) => [`/foca/${name}`, replies(resultOf(name, lines))]));
  const largeReplies = largeOutput ? largeRepliesFor(largeOutput) : [];
  for (const [name, reply] of largeReplies) repliesByPath.set(`/foca/${name}`, reply);
  const names = [...COMMANDS, ...largeReplies.map(([name]) => name)];
  const commands = names.map((name) => ({ name, read_only: name === 'look' }));
  repliesByPath.set('/status', replies({ version: '0.2.0', last_reload_outcome: 'ok' }));
  return repliesByPath.set('/-/commands', replies({ commands }));
}

/** What has been served since it was last asked for, so that the benchmark can check what a client claims. */
let served = { connections: 0, commands: 0 };

function serve(socket, repliesByPath) {
  let received = '';
  let invited = false;
  served.connections++;
  socket.on('error', () => {});
  socket.on('data', (chunk) => {
    received += chunk.toString('latin1');
    const headEnd = received.indexOf('\r\n\r\n');
    if (headEnd < 0) return;
    const head = received.slice(0, headEnd);
    const end = headEnd + 4 + Number(/^content-length: (\d+)/im.exec(head)?.[1] ?? 0);
    if (received.length < end) {
      if (!invited && /^expect: 100-continue/im.test(head)) socket.write('HTTP/1.1 100 Continue\r\n\r\n');
      invited = true;
      return;
    }
    received = received.slice(end);
    invited = false;
    const path = head.split(/[ ?]/, 2)[1];
    const { closing, keeping } = repliesByPath.get(path);
    if (path.startsWith('/foca/')) served.commands++;
    if (/^connection: close/im.test(head)) socket.end(closing);
    else socket.setTimeout(0).write(keeping, () => socket.setTimeout(IDLE_MS));
  });
  socket.on('timeout', () => socket.destroy());
}

/** Gives what serves one connection. Each command prints this many lines. */
export function standIn(lines = 1, largeOutput = 0) {
  const repliesByPath = repliesFor(lines, largeOutput);
  return (socket) => serve(socket, repliesByPath);
}

/** Tells the benchmark that the hosts are there, and from then on what they have served whenever it asks. */
export function reportReady() {
  process.on('message', () => {
    process.send(served);
    served = { connections: 0, commands: 0 };
  });
  process.send('ready');
}
