import { printable, shortened } from '../../text/printable.js';
import { quoteWord } from '../../text/words.js';
import type { JobSummary } from '../replies.js';

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** Somebody's text on one line, with what could hide or reorder its neighbours spelt out. */
export function visible(text: string, maxLength = 10_000): string {
  return printable(shortened(text, maxLength)).replace(/[\u00ad\u061c\u200b\u200e\u200f\u2060\ufeff]/g, (char) => {
    return `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

/** The same with its line breaks, and never cut. */
export function visibleLines(text: string): string {
  return text
    .split('\n')
    .map((line) => visible(line, Infinity))
    .join('\n');
}

export function wordsText(words: readonly string[]): string {
  return visible(words.map(quoteWord).join(' '), Infinity);
}

export function callText({ command, args, params }: Pick<JobSummary, 'command' | 'args' | 'params'>): string {
  const pairs = Object.entries(params).flatMap(([name, values]) => [values].flat().map((each) => `${name}=${each}`));
  return wordsText([command, ...pairs, ...args]);
}

export function durationText(ms: number): string {
  const seconds = Math.round(ms / 1000);
  if (ms < 9950) return `${Number((ms / 1000).toFixed(1))} s`;
  if (seconds < 60) return `${seconds} s`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min${seconds % 60 > 0 ? ` ${seconds % 60} s` : ''}`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** In the reader's own time zone, and without the date if it is today's. */
export function timeText(iso: string): string {
  const time = new Date(iso);
  const isToday = time.toDateString() === new Date().toDateString();
  return time.toLocaleString(undefined, {
    timeStyle: 'medium',
    hourCycle: 'h23',
    ...(!isToday && { dateStyle: 'medium' }),
  });
}
