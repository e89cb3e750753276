import { fstatSync } from 'node:fs';

const SYSLOG_PRIORITIES: Readonly<Record<string, number>> = { error: 3, warn: 4, info: 6, debug: 7 };

/**
 * Compares standard error with the stream that systemd names, because a child with another standard error inherits the
 * variable too.
 */
export function stderrIsJournal(): boolean {
  const { JOURNAL_STREAM } = process.env;
  if (JOURNAL_STREAM === undefined) return false;
  const { dev, ino } = fstatSync(2, { bigint: true });
  return JOURNAL_STREAM === `${dev}:${ino}`;
}

/** The prefix that gives a line this level in the journal. The journal removes the prefix. */
export function priorityPrefix(level: string): string {
  return `<${SYSLOG_PRIORITIES[level] ?? SYSLOG_PRIORITIES.error}>`;
}
