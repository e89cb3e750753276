import type { Outcome } from '../../shared/protocol/outcome.js';
import { loadLibrary } from '../../shared/runtime/libraries.js';
import type { Result } from '../run/result.js';

const BUCKETS = [0.01, 0.05, 0.25, 1, 5, 15, 60, 300, Infinity];
const DURATION = 'foca_execution_duration_seconds';

/** The label for calls whose command is unknown or hidden. No command can have this name, since it holds a space. */
const UNNAMED = '(not shown)';

interface Sample {
  labels: Record<string, string | number>;
  value: number;
  metricName?: string;
}

export type Reading = readonly [name: string, help: string, value: number];

class CommandCounts {
  readonly requests = new Map<Outcome, number>();
  readonly buckets = BUCKETS.map(() => 0);
  seconds = 0;
}

function metricFamily(name: string, type: string, help: string, values: Sample[]): object {
  return { name, type, help, values, aggregator: 'sum' };
}

/**
 * The daemon's metrics, kept as plain numbers. prom-client is loaded at the first scrape, since most daemons never get
 * one.
 */
export class Metrics {
  readonly #countsByCommand = new Map<string, CommandCounts>();

  #countsFor(command: string): CommandCounts {
    const counts = this.#countsByCommand.get(command) ?? new CommandCounts();
    this.#countsByCommand.set(command, counts);
    return counts;
  }

  /** `command` must be the name of a listed command or undefined, so that a caller cannot add labels. */
  answered(command: string | undefined, outcome: Outcome): void {
    const { requests } = this.#countsFor(command ?? UNNAMED);
    requests.set(outcome, (requests.get(outcome) ?? 0) + 1);
  }

  executed({ command, durationMs }: Result): void {
    const counts = this.#countsFor(command);
    const bucket = BUCKETS.findIndex((bound) => durationMs <= bound * 1000);
    counts.buckets[bucket] = (counts.buckets[bucket] ?? 0) + 1;
    counts.seconds += durationMs / 1000;
  }

  /** Forgets commands that a reload removed. */
  retain(commands: ReadonlyMap<string, unknown>): void {
    for (const name of this.#countsByCommand.keys()) {
      if (name !== UNNAMED && !commands.has(name)) this.#countsByCommand.delete(name);
    }
  }

  /** Commands that are not `visible` are summed under one label. Readings named `_total` are counters. */
  render(readings: readonly Reading[], visible: (command: string) => boolean): Promise<string> {
    const requests: Sample[] = [];
    const durations: Sample[] = [];
    for (const [name, counts] of this.#countsByCommand) {
      const command = visible(name) ? name : UNNAMED;
      for (const [outcome, value] of counts.requests) requests.push({ labels: { command, outcome }, value });
      if (counts.buckets.every((count) => count === 0)) continue;
      let value = 0;
      for (const [index, bound] of BUCKETS.entries()) {
        value += counts.buckets[index] ?? 0;
        durations.push({
          metricName: `${DURATION}_bucket`,
          labels: { command, le: bound === Infinity ? '+Inf' : bound },
          value,
        });
      }
      durations.push({ metricName: `${DURATION}_sum`, labels: { command }, value: counts.seconds });
      durations.push({ metricName: `${DURATION}_count`, labels: { command }, value });
    }
    const families = [
      metricFamily('foca_requests_total', 'counter', 'Calls to commands, and refusals on any route.', requests),
      metricFamily(DURATION, 'histogram', 'How long commands ran, guards included.', durations),
      ...readings.map(([name, help, value]) =>
        metricFamily(name, name.endsWith('_total') ? 'counter' : 'gauge', help, [{ labels: {}, value }]),
      ),
    ];
    const { AggregatorRegistry } = loadLibrary('prom-client');
    return AggregatorRegistry.aggregate([families]).metrics();
  }
}
