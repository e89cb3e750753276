// A state is always shown as an icon and a word, so that nobody has to rely on its colour.
import type { JSX } from 'preact';
import { type HostState, type JobState, toHostState } from '../../../jobs/states.js';
import type { Counts } from '../../api/replies.js';

export type Tone = HostState;

const ICON_PATHS: Readonly<Record<Tone, string>> = {
  ok: 'M3 8.5l3.5 3.5L13 4.5',
  failed: 'M4 4l8 8M12 4l-8 8',
  unconfirmed: 'M8 3v6M8 12.5v.5',
  not_run: 'M4 8h8',
  running: 'M13 8a5 5 0 1 1-5-5',
  waiting: 'M8 5.5V8l1.7 1.2M13.5 8a5.5 5.5 0 1 1-11 0 5.5 5.5 0 0 1 11 0',
};

const JOB_TONES: Readonly<Record<JobState, Tone>> = {
  awaiting_approval: 'unconfirmed',
  running: 'running',
  succeeded: 'ok',
  failed: 'failed',
  stopped: 'not_run',
  interrupted: 'unconfirmed',
  rejected: 'not_run',
  expired: 'not_run',
};

export const COUNT_ORDER: readonly Tone[] = ['ok', 'failed', 'unconfirmed', 'running', 'waiting', 'not_run'];

export function humanize(name: string): string {
  return name.replaceAll('_', ' ');
}

export function StateIcon({ tone }: { tone: Tone }): JSX.Element {
  return (
    <svg class={`sign ${tone}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={ICON_PATHS[tone]} />
    </svg>
  );
}

export function State({ tone, text }: { tone: Tone; text: string }): JSX.Element {
  return (
    <span class={`state ${tone}`}>
      <StateIcon tone={tone} />
      {text}
    </span>
  );
}

export function JobStateBadge({ state }: { state: JobState }): JSX.Element {
  return (
    <span class={`badge ${JOB_TONES[state]}`}>
      <StateIcon tone={state === 'awaiting_approval' ? 'waiting' : JOB_TONES[state]} />
      {humanize(state)}
    </span>
  );
}

export function OutcomeLabel({ outcome, step }: { outcome: string; step?: string | undefined }): JSX.Element {
  if (outcome === 'running' && step === 'restart') return <State tone="running" text="restarting" />;
  const where = step && step !== 'command' ? `${step}: ` : '';
  return <State tone={toHostState(outcome)} text={where + humanize(outcome)} />;
}

export function countsText(counts: Counts): string {
  const present = COUNT_ORDER.filter((tone) => counts[tone] > 0);
  return present.map((tone) => `${counts[tone].toLocaleString('en')} ${humanize(tone)}`).join(', ');
}

/** The bar only repeats the counts beside it, so it is hidden from screen readers. */
export function CountBar({ counts }: { counts: Counts }): JSX.Element {
  return (
    <div class="bar" aria-hidden="true">
      {COUNT_ORDER.map(
        (tone) => counts[tone] > 0 && <span key={tone} class={tone} style={{ flexGrow: counts[tone] }} />,
      )}
    </div>
  );
}
