// A state is always a sign and a word, and its colour only adds to them.
import type { JSX } from 'preact';
import { type HostState, type JobState, toHostState } from '../../../jobs/states.js';
import type { Counts } from '../../api/replies.js';

export type Tone = HostState;

const SIGNS: Readonly<Record<Tone, string>> = {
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

export function wordsOf(name: string): string {
  return name.replaceAll('_', ' ');
}

export function Sign({ tone }: { tone: Tone }): JSX.Element {
  return (
    <svg class={`sign ${tone}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={SIGNS[tone]} />
    </svg>
  );
}

export function State({ tone, text }: { tone: Tone; text: string }): JSX.Element {
  return (
    <span class={`state ${tone}`}>
      <Sign tone={tone} />
      {text}
    </span>
  );
}

export function JobStateBadge({ state }: { state: JobState }): JSX.Element {
  return (
    <span class={`badge ${JOB_TONES[state]}`}>
      <Sign tone={state === 'awaiting_approval' ? 'waiting' : JOB_TONES[state]} />
      {wordsOf(state)}
    </span>
  );
}

export function OutcomeLabel({ outcome, step }: { outcome: string; step?: string | undefined }): JSX.Element {
  if (outcome === 'running' && step === 'restart') return <State tone="running" text="restarting" />;
  const where = step && step !== 'command' ? `${step}: ` : '';
  return <State tone={toHostState(outcome)} text={where + wordsOf(outcome)} />;
}

export function countsText(counts: Counts): string {
  const present = COUNT_ORDER.filter((tone) => counts[tone] > 0);
  return present.map((tone) => `${counts[tone].toLocaleString('en')} ${wordsOf(tone)}`).join(', ');
}

/** It repeats what the counts beside it say. */
export function CountBar({ counts }: { counts: Counts }): JSX.Element {
  return (
    <div class="bar" aria-hidden="true">
      {COUNT_ORDER.map(
        (tone) => counts[tone] > 0 && <span key={tone} class={tone} style={{ flexGrow: counts[tone] }} />,
      )}
    </div>
  );
}
