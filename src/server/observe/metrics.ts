import type { Outcome } from '../../protocol/outcome.js';
import { loadLibrary } from '../../runtime/libraries.js';
import type { Result } from '../run/result.js';

const BUCKETS = [0.01, 0.05, 0.25, 1, 5, 15, 60, 300, Infinity];
const DURATION = 'foca_execution_duration_seconds';

/** No command can have this name, since it holds a space. */
const UNNAMED = '(not shown)';

interface Sample {
  labels: Record<string, string | number>;
  value: number;
  metricName?: string;
}

export type Reading = readonly [name: string, help: string, value: number];

class Tally {
  readonly requests = new Map<Outcome, number>();
  readonly buckets = BUCKETS.map(() => 0);
  seconds = 0;
}

function family(name: string, type: string, help: string, values: Sample[]): object {
  return { name, type, help, values, aggregator: 'sum' };
}

/** Counts in plain numbers. prom-client is loaded at the first scrape, since most daemons never get one. */
export class Metrics {
  readonly #tallies = new Map<string, Tally>();

  #tally(command: string): Tally {
    const tally = this.#tallies.get(command) ?? new Tally();
    this.#tallies.set(command, tally);
    return tally;
  }

  /** `command` is a listed name, or nothing. */
  answered(command: string | undefined, outcome: Outcome): void {
    const { requests } = this.#tally(command ?? UNNAMED);
    requests.set(outcome, (requests.get(outcome) ?? 0) + 1);
  }

  executed({ command, durationMs }: Result): void {
    const tally = this.#tally(command);
    const bucket = BUCKETS.findIndex((bound) => durationMs <= bound * 1000);
    tally.buckets[bucket] = (tally.buckets[bucket] ?? 0) + 1;
    tally.seconds += durationMs / 1000;
  }

  /** Forgets commands that a reload removed. */
  retain(commands: ReadonlyMap<string, unknown>): void {
    for (const name of this.#tallies.keys()) if (name !== UNNAMED && !commands.has(name)) this.#tallies.delete(name);
  }

  /** Commands that are not `visible` are summed under one label. Readings named `_total` are counters. */
  render(readings: readonly Reading[], visible: (command: string) => boolean): Promise<string> {
    const requests: Sample[] = [];
    const durations: Sample[] = [];
    for (const [name, tally] of this.#tallies) {
      const command = visible(name) ? name : UNNAMED;
      for (const [outcome, value] of tally.requests) requests.push({ labels: { command, outcome }, value });
      if (tally.buckets.every((count) => count === 0)) continue;
      let value = 0;
      for (const [index, bound] of BUCKETS.entries()) {
        value += tally.buckets[index] ?? 0;
        durations.push({
          metricName: `${DURATION}_bucket`,
          labels: { command, le: bound === Infinity ? '+Inf' : bound },
          value,
        });
      }
      durations.push({ metricName: `${DURATION}_sum`, labels: { command }, value: tally.seconds });
      durations.push({ metricName: `${DURATION}_count`, labels: { command }, value });
    }
    const families = [
      family('foca_requests_total', 'counter', 'Calls to commands, and refusals on any route.', requests),
      family(DURATION, 'histogram', 'How long commands ran, guards included.', durations),
      ...readings.map(([name, help, value]) =>
        family(name, name.endsWith('_total') ? 'counter' : 'gauge', help, [{ labels: {}, value }]),
      ),
    ];
    const { AggregatorRegistry } = loadLibrary('prom-client');
    return AggregatorRegistry.aggregate([families]).metrics();
  }
}
