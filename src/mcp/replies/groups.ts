// Renders one group of hosts in a result, as data and as text.
import { type Answer, cutAnswer } from '../../jobs/answers/answer.js';
import { differencesFrom } from '../../jobs/answers/differences.js';
import { cutInTheMiddle } from '../../jobs/answers/host-output.js';
import { KIB } from '../../shared/text/units.js';
import { visibleLines } from '../../shared/text/visible.js';
import type { ReportGroup } from '../calls/tracked-job.js';
import { shortLine } from './tool-result.js';

/** The names of many hosts tell the agent little, so they are shortened to keep the result small. */
const MAX_HOSTS_LENGTH = 600;
const MAX_HOSTS_LENGTH_ALONE = 6000;
/** A shorter output is as easy to read whole. */
const MIN_LENGTH_TO_COMPARE = KIB;
const COLOURS = new RegExp(`${'\u001b'}\\[[\\d;]{0,40}[mK]`, 'g');
const DIFF_MARKS = { same: ' ', removed: '-', added: '+', gap: '...' };

export interface NumberedGroup extends ReportGroup {
  readonly number: number;
  /** Present when the output is better shown by how it differs from that group's. */
  readonly comparison?: { readonly group: number; readonly text: string };
}

export interface GroupData {
  readonly group: number;
  readonly hosts: string;
  readonly count: number;
  readonly outcome: string;
  readonly exit_code?: number;
  readonly message?: string;
  readonly stdout?: string;
  readonly stderr?: string;
  readonly differs_from_group?: number;
  readonly differences?: string;
  /** A part of the output, from `from_line`. */
  readonly lines?: string;
  readonly truncated?: true;
}

/** Numbers the groups. Among the successful groups with long output, it compares each with the commonest. */
export async function numberGroups(groups: readonly ReportGroup[], first: number): Promise<NumberedGroup[]> {
  const numbered: NumberedGroup[] = groups.map((group, index) => ({ ...group, number: first + index }));
  const outputLength = ({ answer }: ReportGroup): number => answer.stdout.length + answer.stderr.length;
  const [reference, ...others] = numbered.filter(
    (group) => group.answer.ok && outputLength(group) > MIN_LENGTH_TO_COMPARE,
  );
  if (!reference) return numbered;
  const allDifferences = differencesFrom(
    reference.answer,
    others.map(({ answer }) => answer),
  );
  for (const group of others) {
    const looksTheSame =
      group.answer.stdout === reference.answer.stdout && group.answer.stderr === reference.answer.stderr;
    const { value: differences } = await allDifferences.next();
    const lines = differences?.map(({ kind, text }) => `${DIFF_MARKS[kind]}${text}`);
    const text = looksTheSame
      ? '[foca: it differs only in bytes that were not kept, or are not text]'
      : lines?.join('\n');
    if (text === undefined || text.length > outputLength(group) / 2) continue;
    numbered[group.number - first] = { ...group, comparison: { group: reference.number, text } };
  }
  return numbered;
}

function toPlainText(output: string): string {
  return visibleLines(output.replace(COLOURS, '').replace(/\r\n?/g, '\n'));
}

function groupHeader({ number, answer, hosts, count }: NumberedGroup, hostsLength: number): GroupData {
  const { outcome, exit_code: exitCode, message, signal, step } = answer;
  const parts = [step !== 'command' && `in the step ${step}`, message, signal && `signal ${signal}`];
  const summary = shortLine(parts.filter(Boolean).join('; '));
  return {
    group: number,
    hosts: shortLine(hosts, hostsLength),
    count,
    outcome: shortLine(outcome, 40),
    ...(exitCode && { exit_code: exitCode }),
    ...(summary && { message: summary }),
  };
}

export function groupData(group: NumberedGroup, outputBytes: number): GroupData {
  const header = groupHeader(group, MAX_HOSTS_LENGTH);
  if (group.comparison) {
    const text = cutInTheMiddle(group.comparison.text, outputBytes);
    const isCut = group.answer.truncated || text !== group.comparison.text;
    return {
      ...header,
      differs_from_group: group.comparison.group,
      differences: toPlainText(text),
      ...(isCut && { truncated: true }),
    };
  }
  const { stdout, stderr, step_output: stepOutput, truncated } = cutAnswer(group.answer, outputBytes);
  return {
    ...header,
    ...(stdout && { stdout: toPlainText(stdout) }),
    ...(stderr + stepOutput && { stderr: toPlainText(stderr + stepOutput) }),
    ...(truncated && { truncated }),
  };
}

/**
 * Splits all that is kept of a group's output into the lines that `from_line` counts. A very long line becomes several.
 */
export function outputLines({ stdout, stderr, step_output: stepOutput }: Answer): string[] {
  const streams = [stdout, stderr + stepOutput && `[foca: stderr]\n${stderr}${stepOutput}`].filter(Boolean);
  const lines = streams.flatMap((text) => toPlainText(text).replace(/\n$/, '').split('\n'));
  return lines.flatMap((line) => line.match(/.{1,1000}/gsu) ?? ['']);
}

export function groupPart(group: NumberedGroup, lines: readonly string[]): GroupData {
  return {
    ...groupHeader(group, MAX_HOSTS_LENGTH_ALONE),
    lines: lines.join('\n'),
    ...(group.answer.truncated && { truncated: true }),
  };
}

/** Starts each line from a host with a bar, so that a host's line cannot pass for a line of this program. */
function prefixLines(label: string, text: string | undefined): string[] {
  if (!text) return [];
  const lines = text.replace(/\n$/, '').split('\n');
  return [...(label ? [label] : []), ...lines.map((line) => `| ${line}`)];
}

export function groupText(data: GroupData): string {
  const { group, hosts, count, outcome, exit_code: exitCode, message, stdout, truncated } = data;
  const notes = [
    outcome,
    exitCode && `exit code ${exitCode}`,
    outcome === 'running' && stdout && 'its latest lines',
    truncated && 'output is cut',
  ];
  return [
    `Group ${group}: ${hosts} (${count}): ${notes.filter(Boolean).join(', ')}`,
    ...prefixLines('message:', message),
    ...prefixLines(message ? 'output:' : '', stdout ?? data.lines),
    ...prefixLines('stderr:', data.stderr),
    ...prefixLines(`As group ${data.differs_from_group}, but for these lines (- there, + here):`, data.differences),
  ].join('\n');
}
