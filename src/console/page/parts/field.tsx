import type { ComponentChildren, JSX } from 'preact';
import { useId } from 'preact/hooks';
import { visibleLines } from '../../../shared/text/visible.js';
import { StateIcon } from './state.js';

/** What ties a control to its label, its hint and its error. */
export interface ControlProps {
  readonly id: string;
  readonly 'aria-describedby': string;
  readonly 'aria-invalid': boolean;
}

interface FieldProps {
  readonly label: string;
  readonly isOptional?: boolean | undefined;
  readonly hint?: ComponentChildren;
  readonly error?: string | undefined;
  readonly children: (control: ControlProps) => JSX.Element;
}

export function Field({ label, isOptional, hint, error, children }: FieldProps): JSX.Element {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>
        {label}
        {isOptional && <span class="muted"> optional</span>}
      </label>
      {children({ id, 'aria-describedby': `${id}-about`, 'aria-invalid': error !== undefined })}
      <div id={`${id}-about`} class="hint" aria-live="polite">
        {error !== undefined && (
          <span class="fault">
            <StateIcon tone="failed" />
            <span class={error.includes('\n') ? 'pointing' : undefined}>{visibleLines(error)}</span>
          </span>
        )}
        {hint}
      </div>
    </div>
  );
}

interface TextFieldProps extends Omit<FieldProps, 'children'> {
  readonly value: string;
  readonly onInput: (value: string) => void;
  readonly placeholder?: string | undefined;
  readonly autofocus?: boolean;
  readonly list?: string | undefined;
  readonly kind?: 'code' | 'prose' | 'secret' | 'lines';
}

export function TextField({
  value,
  onInput,
  placeholder,
  list,
  autofocus,
  kind = 'code',
  ...field
}: TextFieldProps): JSX.Element {
  const common = {
    value,
    placeholder,
    autofocus,
    class: kind === 'prose' ? undefined : 'code',
    spellcheck: kind === 'prose',
    autocomplete: 'off',
    autocapitalize: 'off' as const,
    onInput: ({ currentTarget }: { currentTarget: { value: string } }) => onInput(currentTarget.value),
  };
  const renderControl = (control: ControlProps): JSX.Element => {
    if (kind === 'lines') return <textarea {...control} {...common} rows={3} />;
    return kind === 'secret' ? (
      <input {...control} {...common} type="password" />
    ) : (
      <input {...control} {...common} type="text" list={list} />
    );
  };
  return <Field {...field}>{renderControl}</Field>;
}

interface ChoiceFieldProps extends Omit<FieldProps, 'children'> {
  readonly value: string;
  readonly onInput: (value: string) => void;
  readonly choices: readonly (readonly [value: string, label: string])[];
}

export function ChoiceField({ value, onInput, choices, ...field }: ChoiceFieldProps): JSX.Element {
  return (
    <Field {...field}>
      {(control) => (
        <select {...control} value={value} onChange={({ currentTarget }) => onInput(currentTarget.value)}>
          {choices.map(([each, label]) => (
            <option key={each} value={each}>
              {label}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}

interface OptionProps {
  readonly isOn: boolean;
  readonly onChange: (isOn: boolean) => void;
  readonly children: ComponentChildren;
}

export function Option({ isOn, onChange, children }: OptionProps): JSX.Element {
  return (
    <label class="option">
      <input type="checkbox" checked={isOn} onChange={({ currentTarget }) => onChange(currentTarget.checked)} />
      <span>{children}</span>
    </label>
  );
}
