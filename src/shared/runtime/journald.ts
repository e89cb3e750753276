import { fstatSync } from 'node:fs';

const SYSLOG_PRIORITIES: Readonly<Record<string, number>> = { error: 3, warn: 4, info: 6, debug: 7 };

/** systemd names the stream that it gave, since a child with another standard error inherits the variable too. */
export function stderrIsJournal(): boolean {
  const { JOURNAL_STREAM } = process.env;
  if (JOURNAL_STREAM === undefined) return false;
  const { dev, ino } = fstatSync(2, { bigint: true });
  return JOURNAL_STREAM === `${dev}:${ino}`;
}

/** What a line starts with to have this level in the journal, which takes it off again. */
export function priorityPrefix(level: string): string {
  return `<${SYSLOG_PRIORITIES[level] ?? SYSLOG_PRIORITIES.error}>`;
}
