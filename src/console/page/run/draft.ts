// A draft is the text in each field of the Run form. This file turns it into a request for a job.
import type { CommandReply, ParamRules } from '../../api/replies.js';
import type { JobRequest } from '../../api/requests.js';

/** The keys are the field names in the API's errors: `hosts`, `args`, `params.unit`, `rollout.window`. */
export type Draft = Readonly<Record<string, string>>;

export interface Form {
  readonly draft: Draft;
  set(field: string, value: string): void;
  errorFor(field: string): string | undefined;
}

export const INITIAL_DRAFT: Draft = { 'rollout.window': '1,25%' };

const ROLLOUT_KEYS = [
  ...['window', 'canary', 'max_failures', 'pause'],
  ...['before', 'check', 'check_timeout', 'after', 'expect_restart', 'restart_timeout'],
];

/** The values of a `multiple` parameter are lines. */
function paramValue({ multiple }: ParamRules, text: string): string | string[] {
  return multiple ? text.split('\n').filter((line) => line !== '') : text;
}

function toRolloutSettings(draft: Draft): JobRequest['rollout'] {
  const entries = ROLLOUT_KEYS.flatMap((key) => {
    const text = draft[`rollout.${key}`]?.trim();
    if (!text || (key === 'check_timeout' && !draft['rollout.check'])) return [];
    return [[key, key === 'canary' && /^\d+$/.test(text) ? Number(text) : text]];
  });
  return Object.fromEntries(entries);
}

/** Returns the command with the parameters that the form's steps require added after its own. */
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

/** Only the fields that this command has are sent, so that no hidden value is left over from another command. */
export function toJobRequest(draft: Draft, command: CommandReply): JobRequest {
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
    rollout: command.read_only ? undefined : toRolloutSettings(draft),
  };
}

/** A field that is emptied is left out. Only a form that repeats a job can hold an empty value. */
export function withField(draft: Draft, field: string, value: string): Draft {
  const { [field]: _earlier, ...others } = draft;
  return value === '' ? others : { ...others, [field]: value };
}

/** Returns the part of a draft that is safe to keep in the browser's history. */
export function withoutSecrets(draft: Draft, command: CommandReply | undefined): Draft {
  const open = (command?.params ?? []).flatMap(({ name, secret }) => (secret ? [] : `params.${name}`));
  const mayKeep = (field: string): boolean => (field.startsWith('params.') ? open.includes(field) : field !== 'stdin');
  return Object.fromEntries(Object.entries(draft).filter(([field]) => mayKeep(field)));
}

/** Choosing a command clears the input. If the command restarts its host, the window is set to one host. */
export function withCommand(draft: Draft, command: CommandReply): Draft {
  const kept = Object.entries(draft).filter(([field]) => field === 'hosts' || field.startsWith('rollout.'));
  return { ...Object.fromEntries(kept), command: command.name, ...(command.restarts && { 'rollout.window': '1' }) };
}
