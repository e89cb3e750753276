import { shortened } from '../../shared/text/printable.js';
import { visibleLine } from '../../shared/text/visible.js';
import { quoteWord } from '../../shared/text/words.js';
import type { JobSummary } from '../api/replies.js';

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Puts untrusted text on one line with its control characters spelt out, and cuts it if it is long. */
export function visible(text: string, maxLength = 10_000): string {
  return visibleLine(shortened(text, maxLength));
}

export function wordsText(words: readonly string[]): string {
  return visible(words.map(quoteWord).join(' '), Infinity);
}

export function paramWords(params: JobSummary['params']): string[] {
  return Object.entries(params).flatMap(([name, values]) => [values].flat().map((each) => `${name}=${each}`));
}

export function callText({ command, args, params }: Pick<JobSummary, 'command' | 'args' | 'params'>): string {
  return wordsText([command, ...paramWords(params), ...args]);
}

export function durationText(ms: number): string {
  const seconds = Math.round(ms / 1000);
  if (ms < 1000) return `${Math.round(ms)} ms`;
  if (ms < 9950) return `${Number((ms / 1000).toFixed(1))} s`;
  if (seconds < 60) return `${seconds} s`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min${seconds % 60 > 0 ? ` ${seconds % 60} s` : ''}`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** Formats a time in the reader's own time zone, and leaves out the date if it is today's. */
export function timeText(iso: string): string {
  const time = new Date(iso);
  const isToday = time.toDateString() === new Date().toDateString();
  return time.toLocaleString(undefined, {
    timeStyle: 'medium',
    hourCycle: 'h23',
    ...(!isToday && { dateStyle: 'medium' }),
  });
}
