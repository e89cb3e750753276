// What the form holds, as text by field, and the request that it stands for.
import type { CommandReply, ParamRules } from '../../api/replies.js';
import type { JobRequest } from '../../api/requests.js';

/** By the names that the API gives faults: `hosts`, `args`, `params.unit`, `rollout.window`. */
export type Draft = Readonly<Record<string, string>>;

export interface Form {
  readonly draft: Draft;
  set(field: string, value: string): void;
  errorOf(field: string): string | undefined;
}

export const FIRST_DRAFT: Draft = { 'rollout.window': '1,25%' };

const ROLLOUT_KEYS = [
  ...['window', 'canary', 'max_failures', 'pause'],
  ...['before', 'check', 'check_timeout', 'after', 'expect_restart', 'restart_timeout'],
];

/** The values of a `multiple` parameter are lines. */
function paramValue({ multiple }: ParamRules, text: string): string | string[] {
  return multiple ? text.split('\n').filter((line) => line !== '') : text;
}

function rolloutOf(draft: Draft): JobRequest['rollout'] {
  const entries = ROLLOUT_KEYS.flatMap((key) => {
    const text = draft[`rollout.${key}`]?.trim();
    if (!text || (key === 'check_timeout' && !draft['rollout.check'])) return [];
    return [[key, key === 'canary' && /^\d+$/.test(text) ? Number(text) : text]];
  });
  return Object.fromEntries(entries);
}

/** The command, with the parameters that the form's steps require after its own. */
export function withStepParams(command: CommandReply, draft: Draft, commands: readonly CommandReply[]): CommandReply {
  if (command.read_only) return command;
  const params = new Map(command.params.map((param) => [param.name, param]));
  for (const step of ['before', 'check', 'after']) {
    const stepName = /[^\s'"]+/.exec(draft[`rollout.${step}`] ?? '')?.[0];
    const required = commands.find(({ name }) => name === stepName)?.params.filter((param) => param.required) ?? [];
    for (const param of required) {
      const description = [`For ${stepName}`, param.description].filter(Boolean).join(': ');
      const known = params.get(param.name) ?? { ...param, description };
      params.set(param.name, { ...known, required: true, default: undefined, secret: known.secret || param.secret });
    }
  }
  return { ...command, params: [...params.values()] };
}

/** Only the fields that this command has are sent, so that nothing unseen is left over from another. */
export function requestOf(draft: Draft, command: CommandReply): JobRequest {
  const params = command.params.flatMap((param) => {
    const text = draft[`params.${param.name}`];
    return text === undefined ? [] : [[param.name, paramValue(param, text)]];
  });
  return {
    hosts: draft.hosts ?? '',
    command: command.name,
    params: Object.fromEntries(params),
    args: (command.takes_args && draft.args) || undefined,
    stdin: (command.takes_stdin && draft.stdin) || undefined,
    rollout: command.read_only ? undefined : rolloutOf(draft),
  };
}

/** A field that is emptied is left out. Only a form that repeats a job can hold an empty value. */
export function withField(draft: Draft, field: string, value: string): Draft {
  const { [field]: _earlier, ...others } = draft;
  return value === '' ? others : { ...others, [field]: value };
}

/** What may be kept in the browser's history. */
export function withoutSecrets(draft: Draft, command: CommandReply | undefined): Draft {
  const open = (command?.params ?? []).flatMap(({ name, secret }) => (secret ? [] : `params.${name}`));
  const mayKeep = (field: string): boolean => (field.startsWith('params.') ? open.includes(field) : field !== 'stdin');
  return Object.fromEntries(Object.entries(draft).filter(([field]) => mayKeep(field)));
}

/** Another command starts with empty input. One that restarts its host goes one at a time. */
export function withCommand(draft: Draft, command: CommandReply): Draft {
  const kept = Object.entries(draft).filter(([field]) => field === 'hosts' || field.startsWith('rollout.'));
  return { ...Object.fromEntries(kept), command: command.name, ...(command.restarts && { 'rollout.window': '1' }) };
}
