import type * as z from 'zod/mini';
import { InputError } from '../text/errors.js';
import { printable, quoted } from '../text/printable.js';
import { didYouMean } from '../text/suggest.js';
import type { KeyPath, YamlDocument } from './document.js';
import type { Field } from './fields.js';

type Issue = z.core.$ZodIssue;

const MAX_REPORTED = 20;

/** Makes one error of many faults, with a line for each. */
export function faultsError(faults: readonly string[]): InputError {
  const rest = faults.length > MAX_REPORTED ? [`and ${faults.length - MAX_REPORTED} more errors`] : [];
  return new InputError([...faults.slice(0, MAX_REPORTED), ...rest].join('\n'));
}

/** Returns the document's value as `schema` types it. Throws an error that lists each fault with its position. */
export function validate<T>(document: YamlDocument, schema: Field<T>): T {
  const parsed = schema.safeParse(withoutAnchorKeys(document.value), { reportInput: true });
  if (parsed.success) return parsed.data;
  throw faultsError(parsed.error.issues.flatMap((issue) => explain(document, issue, [])));
}

/** Top-level keys that start with `x-` are a place to define anchors. */
function withoutAnchorKeys(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).filter(([key]) => !key.startsWith('x-')));
}

function describeParent(path: KeyPath): string {
  const [top, name] = path;
  if (path.length === 2 && top === 'commands') return ` in command ${quoted(String(name))}`;
  return path.length === 0 ? '' : ` in ${printable(path.join('.'))}`;
}

function describeKind(input: unknown): string {
  if (input === null) return 'nothing';
  if (typeof input === 'string') return 'text';
  return Array.isArray(input) ? 'a list' : 'a map';
}

/**
 * Lists the kinds of value that a branch of a union expected. Returns undefined if the value is of the right kind, and
 * wrong in some other way.
 */
function expectedKinds(issues: readonly Issue[]): string[] | undefined {
  const [issue] = issues;
  if (!issue || issue.path.length > 0) return undefined;
  if (issue.code === 'invalid_type') return [issue.message];
  if (issue.code !== 'invalid_union') return undefined;
  const missed = issue.errors.map(expectedKinds);
  return missed.includes(undefined) ? undefined : missed.flatMap((kinds) => kinds ?? []);
}

function explain(document: YamlDocument, issue: Issue, above: KeyPath): string[] {
  const path = [...above, ...issue.path];
  if (issue.code === 'unrecognized_keys') {
    const known = issue.message.split(' ');
    return issue.keys.map((key) => {
      const isMisspelt = /^[\w-]+$/.test(key);
      const cause = isMisspelt ? undefined : document.likelyCause([...path, key], 'key');
      const hint = (cause && `; ${cause}`) || didYouMean(key, known) || `; the keys are ${known.join(', ')}`;
      return `${document.where([...path, key], 'key')}: unknown key ${quoted(key)}${describeParent(path)}${hint}`;
    });
  }
  const meant = issue.code === 'invalid_union' ? issue.errors.find((branch) => !expectedKinds(branch)) : undefined;
  if (meant) return meant.flatMap((inner) => explain(document, inner, path));

  const keyAt = path.findLastIndex((part) => typeof part === 'string');
  const subject = keyAt < 0 ? 'the file' : `${quoted(String(path[keyAt]))}${describeParent(path.slice(0, keyAt))}`;
  const expected = expectedKinds([{ ...issue, path: [] }]);
  const cause = document.likelyCause(path);
  const hint = cause ? `; ${cause}` : '';
  if (!expected) return [`${document.where(path)}: ${subject}: ${issue.message}${hint}`];
  if (issue.input === undefined) return [`${document.where(path)}: ${subject} is missing`];
  return [
    `${document.where(path)}: ${subject}: expected ${expected.join(' or ')}, not ${describeKind(issue.input)}${hint}`,
  ];
}
