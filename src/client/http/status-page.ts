import type { DaemonStatus } from '../inspection-types.js';
import { asNumber, asString, parseJsonObject } from './json-fields.js';

const MAX_TEXT_LENGTH = 400;

function shortText(value: unknown): string | undefined {
  return asString(value)?.slice(0, MAX_TEXT_LENGTH);
}

/** An id is checked strictly, because it may be sent back to the host in a header. */
function asId(value: unknown): string | undefined {
  return typeof value === 'string' && /^[\w-]{1,100}$/.test(value) ? value : undefined;
}

/** Returns undefined if the body is not a daemon's `/status`. */
export function parseStatus(body: Buffer): DaemonStatus | undefined {
  const json = parseJsonObject(body) ?? {};
  const version = shortText(json.version);
  const reloadOutcome = asString(json.last_reload_outcome);
  if (version === undefined || reloadOutcome === undefined) return undefined;
  return {
    version,
    launcher: shortText(json.launcher) ?? '',
    launcherFallback: shortText(json.launcher_fallback),
    commands: asNumber(json.commands) ?? 0,
    running: asNumber(json.running) ?? 0,
    queued: asNumber(json.queued) ?? 0,
    activeConnections: asNumber(json.active_connections) ?? 0,
    closedConnections: asNumber(json.closed_connections) ?? 0,
    uptimeSeconds: asNumber(json.uptime_seconds) ?? 0,
    lastReload: shortText(json.last_reload) ?? '',
    lastReloadOk: reloadOutcome === 'ok',
    lastReloadFault: shortText(json.last_reload_fault),
    tlsExpires: shortText(json.tls_expires),
    instance: asId(json.instance),
    bootId: asId(json.boot_id),
    machineId: asId(json.machine_id),
    runStore: asId(json.run_store),
    runStoreFault: shortText(json.run_store_fault),
    broker: shortText(json.broker),
    brokerName: shortText(json.broker_name),
    brokerUrl: shortText(json.broker_url),
    brokerFault: shortText(json.broker_fault),
  };
}

/** Returns the certificate's expiry as an ISO time, if this line of `/metrics` gives it. */
export function parseExpiryMetric(line: string): string | undefined {
  const seconds = /^foca_tls_expiry_timestamp_seconds (\d{1,11})$/.exec(line)?.[1];
  return seconds === undefined ? undefined : new Date(Number(seconds) * 1000).toISOString();
}
