// The routes for operators and monitors: `/status`, `/metrics` and `/reload`.
import { VERSION } from '../../shared/protocol/version.js';
import { MEDIA } from '../../shared/protocol/wire.js';
import { InputError } from '../../shared/text/errors.js';
import { KIB } from '../../shared/text/units.js';
import type { BrokerStatus } from '../daemon-state.js';
import { droppedLogLines } from '../observe/log.js';
import type { Reading } from '../observe/metrics.js';
import { CONTENT_TYPE } from '../reply/format.js';
import { noticeReply, pageReply, type Reply } from '../reply/reply.js';
import type { AdmittedCall } from '../request/admit.js';
import { maskReloadError } from './reload-fault.js';

/** Metrics up to this size are sent even while memory is short, which is when they are needed most. */
const SMALL_PAGE_BYTES = 128 * KIB;

function brokerFields({ name, url, fault }: BrokerStatus): Record<string, string> {
  return {
    broker: url === undefined ? 'disconnected' : 'connected',
    broker_name: name,
    ...(url && { broker_url: url }),
    ...(fault && { broker_fault: fault }),
  };
}

function brokerReadings({ url, fault, connects }: BrokerStatus): Reading[] {
  return [
    ['foca_broker_connected', 'Whether the daemon is connected to its broker.', url === undefined ? 0 : 1],
    ['foca_broker_fault', 'Whether /status names a fault of that link.', fault === undefined ? 0 : 1],
    ['foca_broker_connects_total', 'Connections made to the broker.', connects],
  ];
}

/** The error of a failed reload can name any command, so it is shown only to a caller that may see them all. */
function seesEveryCommand({ config, caller }: AdmittedCall): boolean {
  const { commands } = config.catalog;
  const names = commands.size > 0 ? [...commands.keys()] : ['*'];
  return names.every((name) => caller.maySeeMetricsOf(name));
}

export function status(admitted: AdmittedCall): Reply {
  const { state, config, call } = admitted;
  const { archive } = state.runs;
  const { fault } = state.lastReload;
  const fields = {
    active_connections: state.openConnections,
    closed_connections: state.abandoned.size,
    running: state.queue.running,
    queued: state.queue.queued,
    commands: config.catalog.commands.size,
    uptime_seconds: Math.floor(state.uptimeMs / 1000),
    last_reload: state.lastReload.at.toISOString(),
    last_reload_outcome: fault === undefined ? 'ok' : 'failed',
    ...(fault !== undefined && seesEveryCommand(admitted) && { last_reload_fault: fault }),
    launcher: state.launcher.name,
    ...(state.launcherFallback === undefined ? {} : { launcher_fallback: state.launcherFallback }),
    version: VERSION,
    ...(config.tls && { tls_expires: new Date(config.tls.expiresAt).toJSON() }),
    instance: state.instance,
    ...(state.bootId && { boot_id: state.bootId }),
    ...(state.machineId && { machine_id: state.machineId }),
    ...(archive && { run_store: archive.id }),
    ...(archive?.fault && { run_store_fault: archive.fault }),
    ...(state.broker && brokerFields(state.broker.status)),
  };
  if (call.format === 'json') return pageReply(`${JSON.stringify(fields)}\n`, MEDIA.json);
  const lines = Object.entries(fields).map(([key, value]) => `${key}: ${value}\n`);
  return pageReply(lines.join(''));
}

export async function metrics({ state, config, caller }: AdmittedCall): Promise<Reply> {
  const { user, system } = process.cpuUsage();
  const readings: Reading[] = [
    ['foca_running', 'Commands running now.', state.queue.running],
    ['foca_queued', 'Calls waiting for a place.', state.queue.queued],
    ['foca_max_concurrent', 'The limit on commands running at once.', config.catalog.limits.maxConcurrent],
    ['foca_commands', 'Commands listed.', config.catalog.commands.size],
    ['foca_connections', 'Open connections.', state.openConnections],
    ['foca_last_reload_success', 'Whether the last reload succeeded.', state.lastReload.fault === undefined ? 1 : 0],
    ['foca_last_reload_timestamp_seconds', 'When a reload was last tried.', state.lastReload.at.getTime() / 1000],
    ['foca_log_lines_dropped_total', 'Log lines lost to a stalled reader.', droppedLogLines()],
    ['process_start_time_seconds', 'When the daemon started.', Math.floor(state.startedAt / 1000)],
    ['process_cpu_seconds_total', 'Processor time of the daemon, without its commands.', (user + system) / 1e6],
    ['process_resident_memory_bytes', 'Resident memory of the daemon.', process.memoryUsage.rss()],
  ];
  if (config.tls) {
    readings.push(['foca_tls_expiry_timestamp_seconds', 'When the certificate expires.', config.tls.expiresAt / 1000]);
  }
  const { archive } = state.runs;
  if (archive) {
    readings.push(['foca_run_store_writable', 'Whether the state folder took its last write.', archive.fault ? 0 : 1]);
  }
  if (state.broker) readings.push(...brokerReadings(state.broker.status));
  const page = await state.metrics.render(readings, (command) => caller.maySeeMetricsOf(command));
  if (page.length > SMALL_PAGE_BYTES) state.replies.requireRoom(caller.key);
  return pageReply(page, CONTENT_TYPE.prometheus);
}

export async function reload(admitted: AdmittedCall): Promise<Reply> {
  const { state, call } = admitted;
  try {
    await state.reload(call);
    return noticeReply(call, 'ok', 'Commands reloaded');
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    // Any local user may reload, even one who may not read the commands file.
    const cause = seesEveryCommand(admitted) ? error.message : maskReloadError(error.message);
    return noticeReply(call, 'failed', `Not reloaded; the old commands still serve.\n${cause}`);
  }
}
