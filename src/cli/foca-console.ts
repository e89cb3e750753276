import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Console } from '../console/console.js';
import { readFleetSetup } from './common/client-inputs.js';
import { exitOnFailure, printError } from './common/messages.js';
import { ServiceLog } from './common/service-log.js';
import { notifyReady } from './common/systemd.js';
import { sizePoolForAnyFleet } from './common/thread-pool.js';
import { type ConsoleFlags, defineProgram, GRACE_SECONDS } from './console/flags.js';

const PROGRAM = 'foca-console';
const log = new ServiceLog(PROGRAM);

function defaultStateDir(): string {
  return join(process.env.XDG_STATE_HOME || join(homedir(), '.local/state'), PROGRAM);
}

function createConsole(flags: ConsoleFlags): Console {
  const { listen, stateDir = defaultStateDir(), users, policy, webCert, webKey, webName: webNames = [] } = flags;
  // The build makes import.meta.url the path of this program, which is in dist/lib.
  const pageFolder = join(dirname(import.meta.url), '../console');
  const readFleet = (): ReturnType<typeof readFleetSetup> => readFleetSetup(flags, log.warn);
  return new Console({ readFleet, listen, stateDir, users, policy, webCert, webKey, webNames, pageFolder, log });
}

/** The users are reloaded at once. The rest of a reload waits for the start, and for any earlier reload. */
function reloadOnHangUp(webConsole: Console, started: Promise<unknown>): void {
  const reportFailure = (error: unknown): void => printError(`${PROGRAM}: the reload failed`, error);
  const reloadHostsAndCertificate = async (): Promise<void> => {
    log.forget();
    await webConsole.reload();
    log.info('reloaded');
  };
  let lastReload = started.catch(() => {});
  process.on('SIGHUP', () => {
    try {
      webConsole.reloadUsers();
      lastReload = lastReload.then(reloadHostsAndCertificate).catch(reportFailure);
    } catch (error) {
      reportFailure(error);
    }
  });
}

/** The first signal gives running hosts a grace period, and a second signal stops the console at once. */
function stopOnSignals(webConsole: Console): void {
  const stop = (now: boolean): Promise<never> => webConsole.stop(now).then(() => process.exit(0));
  let isStopping = false;
  for (const signal of ['SIGTERM', 'SIGINT']) {
    process.on(signal, () => {
      void stop(isStopping);
      setTimeout(() => stop(true), GRACE_SECONDS * 1000);
      isStopping = true;
    });
  }
}

async function main(): Promise<void> {
  const flags = defineProgram().parse().opts<ConsoleFlags>();
  const webConsole = createConsole(flags);
  if (flags.check) {
    await webConsole.check();
    process.stdout.write(webConsole.describeUsers());
    return;
  }
  const started = webConsole.start();
  reloadOnHangUp(webConsole, started);
  stopOnSignals(webConsole);
  const url = await started;
  log.info(`listening on ${url}`);
  if (webConsole.soleToken) process.stdout.write(`Open ${url}/#token=${webConsole.soleToken}\n`);
  await notifyReady(PROGRAM);
  // By default V8 lets garbage reach four times what is in use, which a few readers of a large job can bring about.
  setFlagsFromString('--heap-growing-percent=50');
}

sizePoolForAnyFleet();
// A closed pipe on standard output must not end the console.
process.stdout.on('error', () => {});
main().catch((error: unknown) => exitOnFailure(PROGRAM, error));
