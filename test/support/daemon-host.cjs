// A process that runs `foca serve` for one test after another, at a fraction of the cost of starting Node each time.
// Each turn evaluates the built program anew, so no state of a module reaches the next test. If the daemon leaves
// anything open or under way when it has stopped, the process exits instead of serving another test.
const { fstatSync, readdirSync } = require('node:fs');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const DIST = join(__dirname, '../../dist');
const PROGRAM = join(DIST, 'foca.cjs');
/** What this process writes last in a turn. On standard error, it cannot overtake the daemon's log. */
const IDLE_MARK = process.argv[2];
/** How many milliseconds a stopped daemon's handles get to close. */
const CLOSING_MS = 20;

/** The descriptors of files, folders, pipes and sockets. Node opens other kinds for itself, at first need. */
function openDescriptors() {
  return readdirSync('/dev/fd').filter((fd) => {
    try {
      const stats = fstatSync(Number(fd));
      return stats.isFile() || stats.isDirectory() || stats.isFIFO() || stats.isSocket();
    } catch {
      // This was the descriptor of the listing itself.
      return false;
    }
  });
}

/** Gives a function that lists the listeners that were added after this call. */
function watchListeners(emitters) {
  const list = () =>
    emitters.flatMap((emitter) =>
      emitter
        .eventNames()
        .flatMap((event) => emitter.listeners(event).map((listener) => ({ emitter, event, listener }))),
    );
  const known = new Set(list().map(({ listener }) => listener));
  return () => list().filter(({ listener }) => !known.has(listener));
}

/** Gives a set that collects the timers that are made after this call. */
function watchTimers() {
  const timers = new Set();
  for (const name of ['setTimeout', 'setInterval']) {
    const makeTimer = globalThis[name];
    globalThis[name] = (...args) => {
      const timer = makeTimer(...args);
      timers.add(timer);
      return timer;
    };
  }
  return timers;
}

const exit = process.exit;
process.on('message', (message) => (message === 'stop' ? stop() : start(message)));
process.on('disconnect', () => exit());
const addedListeners = watchListeners([process, process.stdout, process.stderr]);
const timers = watchTimers();
const ownDescriptors = openDescriptors().join();

function start({ cwd, args }) {
  // The channel must not keep a daemon alive that would have ended by itself.
  process.channel.unref();
  process.chdir(cwd);
  process.argv = [process.execPath, PROGRAM, ...args];
  process.exit = exit;
  require(PROGRAM);
}

function stop() {
  process.channel.ref();
  process.exit = () => {
    process.exit = () => {};
    void endTurn();
  };
  // The daemon takes a second signal as "end the running commands now".
  if (!process.emit('SIGTERM') || !process.emit('SIGTERM')) exit();
}

function isQuiet() {
  for (const timer of timers) clearTimeout(timer);
  timers.clear();
  // What may remain are this process's own pipes, and the timer on which endTurn() waits.
  const isIdle = process.getActiveResourcesInfo().every((kind) => kind === 'PipeWrap' || kind === 'Timeout');
  return isIdle && openDescriptors().join() === ownDescriptors;
}

async function endTurn() {
  for (const { emitter, event, listener } of addedListeners()) {
    emitter.off(event, listener);
    if (event === 'exit') listener(0);
  }
  for (let waitedMs = 0; !isQuiet(); waitedMs++) {
    if (waitedMs === CLOSING_MS) exit();
    await sleep(1);
  }
  for (const path of Object.keys(require.cache)) if (path.startsWith(DIST)) delete require.cache[path];
  module.children.length = 0;
  process.chdir('/');
  process.stderr.write(IDLE_MARK);
}
