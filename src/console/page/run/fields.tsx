import type { JSX } from 'preact';
import type { CommandList, CommandReply, ParamRules, Selection } from '../../api/replies.js';
import { counted, visible } from '../format.js';
import type { Loaded } from '../hooks.js';
import { ChoiceField, Field, Option, TextField } from '../parts/field.js';
import type { Form } from './draft.js';

const MAX_TAGS = 40;
const MAX_BOXES = 30;

function bindField(
  form: Form,
  field: string,
): { value: string; error: string | undefined; onInput(value: string): void } {
  return { value: form.draft[field] ?? '', error: form.errorFor(field), onInput: (value) => form.set(field, value) };
}

function selectionHint({ data, error, isStale }: Loaded<Selection>): JSX.Element | string {
  if (!data || error) return 'An expression such as web[01-04], @web or @web!web03. None is chosen for you.';
  return (
    <span class={isStale ? 'stale' : undefined}>
      <strong>{counted(data.count, 'host')}</strong>
      {data.silent > 0 && `, ${data.silent} not answering`}: <code>{data.hosts}</code>
    </span>
  );
}

interface HostsFieldProps {
  readonly form: Form;
  readonly tags: CommandList['tags'];
  readonly selection: Loaded<Selection>;
}

export function HostsField({ form, tags, selection }: HostsFieldProps): JSX.Element {
  const field = bindField(form, 'hosts');
  const terms = field.value.split(',').filter((term) => term.trim() !== '');
  const toggle = (expression: string): void => {
    const others = terms.filter((term) => term !== expression);
    field.onInput((others.length < terms.length ? others : [...terms, expression]).join(','));
  };
  return (
    <div>
      <TextField label="Hosts" {...field} hint={selectionHint(selection)} />
      <div class="chips">
        {tags.slice(0, MAX_TAGS).map(({ name, expression, count }) => (
          <button key={name} type="button" aria-pressed={terms.includes(expression)} onClick={() => toggle(expression)}>
            @{visible(name)} <span class="muted">{count}</span>
          </button>
        ))}
      </div>
    </div>
  );
}

function ruleText({ type, description, pattern, under, min, max, multiple, secret }: ParamRules): string {
  const range = `${min === undefined ? '' : ` from ${min}`}${max === undefined ? '' : ` to ${max}`}`;
  const parts = [
    description,
    type === 'integer' && `a whole number${range}`,
    under && `a path under ${under}`,
    pattern && `matches ${pattern}`,
    multiple && 'one value on each line',
    secret && 'secret: masked in the job, and in output unless the command changes it, as to base64',
  ];
  return visible(parts.filter(Boolean).join(' · '), 700);
}

interface ChoiceBoxesProps extends ReturnType<typeof bindField> {
  readonly label: string;
  readonly isOptional: boolean;
  readonly hint: string | undefined;
  readonly choices: readonly string[];
}

/** Shows a checkbox for each choice of a `multiple` parameter. The value has one line for each checked box. */
function ChoiceBoxes({ value, onInput, choices, hint, ...field }: ChoiceBoxesProps): JSX.Element {
  const chosen = value.split('\n');
  const change = (choice: string, isOn: boolean): void =>
    onInput(choices.filter((each) => (each === choice ? isOn : chosen.includes(each))).join('\n'));
  return (
    <Field {...field} hint={hint && visible(hint)}>
      {(control) => (
        <fieldset class="buttons boxes" aria-label={field.label} aria-describedby={control['aria-describedby']}>
          {choices.map((choice) => (
            <Option key={choice} isOn={chosen.includes(choice)} onChange={(isOn) => change(choice, isOn)}>
              {visible(choice, 200)}
            </Option>
          ))}
        </fieldset>
      )}
    </Field>
  );
}

function defaultText({ required, default: value, default_differs: differs }: ParamRules): string | undefined {
  if (differs && !required) return 'differs between hosts';
  return value === undefined ? undefined : visible([value].flat().join(' and '), 200);
}

function ParamField({ form, param }: { form: Form; param: ParamRules }): JSX.Element {
  const common = {
    ...bindField(form, `params.${param.name}`),
    label: visible(param.name, 80),
    isOptional: !param.required,
  };
  const choices = (param.choices ?? (param.type === 'boolean' ? [true, false] : undefined))?.map(String);
  const byDefault = defaultText(param);
  if (choices && !param.multiple && !param.secret) {
    const none = param.required ? 'Choose…' : `(${byDefault === undefined ? 'none' : `default: ${byDefault}`})`;
    const options = choices.map((choice) => [choice, visible(choice, 200)] as const);
    return <ChoiceField {...common} hint={ruleText(param)} choices={[['', none], ...options]} />;
  }
  if (choices && choices.length <= MAX_BOXES && !param.secret) {
    return (
      <ChoiceBoxes
        {...common}
        hint={byDefault === undefined ? param.description : `Default: ${byDefault}`}
        choices={choices}
      />
    );
  }
  const isEmptyValue = form.draft[`params.${param.name}`] === '';
  const placeholder = isEmptyValue ? '(empty)' : byDefault && `default: ${byDefault}`;
  const plainKind = param.multiple ? 'lines' : 'code';
  const hint = ruleText(param) + (choices ? ` · of ${visible(choices.join(', '), 500)}` : '');
  return <TextField {...common} hint={hint} placeholder={placeholder} kind={param.secret ? 'secret' : plainKind} />;
}

export function InputFields({ form, command }: { form: Form; command: CommandReply }): JSX.Element {
  return (
    <>
      {command.params.map((param) => (
        <ParamField key={param.name} form={form} param={param} />
      ))}
      {command.takes_args && (
        <TextField
          label="Arguments"
          isOptional
          {...bindField(form, 'args')}
          hint="Split at spaces and quotes. No shell reads them."
        />
      )}
      {command.takes_stdin && (
        <TextField
          label="Standard input"
          kind="lines"
          {...bindField(form, 'stdin')}
          hint="It is stored with the job, and shown."
        />
      )}
    </>
  );
}

interface RolloutFieldsProps {
  readonly form: Form;
  readonly commands: readonly CommandReply[];
  /** The parameters that a step requires and the command does not have. */
  readonly stepParams: readonly ParamRules[];
}

export function RolloutFields({ form, commands, stepParams }: RolloutFieldsProps): JSX.Element {
  const setting = (key: string): ReturnType<typeof bindField> => bindField(form, `rollout.${key}`);
  const restartChoices = [
    ['', 'as the command says'],
    ['daemon', 'the daemon'],
    ['host', 'the host'],
  ] as const;
  const rare = ['canary', 'pause', 'check_timeout', 'expect_restart', 'restart_timeout'].map(setting);
  return (
    <fieldset>
      <legend>Rollout</legend>
      <div class="columns two">
        <TextField
          label="Hosts at a time"
          {...setting('window')}
          placeholder="64"
          hint="1,25% widens as hosts succeed."
        />
        <TextField
          label="Failures allowed"
          {...setting('max_failures')}
          placeholder="0"
          hint="Past this, no more start."
        />
      </div>
      <div class="columns">
        <TextField label="Before" list="steps" {...setting('before')} hint="Runs first on each host." />
        <TextField label="Check" list="steps" {...setting('check')} hint="Repeats until it is ok." />
        <TextField label="After" list="steps" {...setting('after')} hint="Runs last." />
      </div>
      {stepParams.map((param) => (
        <ParamField key={param.name} form={form} param={param} />
      ))}
      <datalist id="steps">
        {commands.slice(0, 500).map(({ name }) => (
          <option key={name} value={name} />
        ))}
      </datalist>
      <details open={rare.some(({ value }) => value !== '') || undefined}>
        <summary>Canary, pause, restarts and timeouts</summary>
        <div class="columns">
          <TextField label="Canary hosts" {...setting('canary')} placeholder="0" />
          <TextField label="Pause" {...setting('pause')} placeholder="0s" />
          <TextField label="Time for the check" {...setting('check_timeout')} placeholder="60s" />
          <ChoiceField label="It restarts" {...setting('expect_restart')} choices={restartChoices} />
          <TextField label="Time for a restart" {...setting('restart_timeout')} placeholder="10m" />
        </div>
      </details>
    </fieldset>
  );
}
