import type { JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { CommandList, CommandReply, JobDetail, Preview, Selection } from '../../api/replies.js';
import { callApi, query, type RequestError } from '../api.js';
import { counted, visible } from '../format.js';
import { useAction, useApi } from '../hooks.js';
import { Dialog } from '../parts/dialog.js';
import { TextField } from '../parts/field.js';
import { CommandLine, JobFacts, Waves } from '../parts/job-facts.js';
import { ErrorNotice, Notice } from '../parts/notices.js';
import { navigate } from '../router.js';
import { type Draft, type Form, toJobRequest, withField, withStepParams } from './draft.js';
import { HostsField, InputFields, RolloutFields } from './fields.js';

const DEBOUNCE_MS = 200;

interface RunFormProps {
  readonly command: CommandReply;
  readonly list: CommandList;
  readonly draft: Draft;
  readonly onChange: (draft: Draft) => void;
}

function newKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join('-');
}

function actionText({ needs_approval: needsApproval, count }: Preview): string {
  return needsApproval ? 'Ask for approval' : `Run on ${counted(count, 'host')}`;
}

function Warnings({ preview }: { preview: Preview }): JSX.Element {
  const notices = preview.warnings.map((text) => (
    <Notice key={text} tone="unconfirmed">
      {visible(text)}
    </Notice>
  ));
  return <>{notices}</>;
}

interface ConfirmationProps {
  readonly preview: Preview;
  readonly onConfirm: (note: string) => Promise<void>;
  readonly onClose: () => void;
}

function Confirmation({ preview, onConfirm, onClose }: ConfirmationProps): JSX.Element {
  const [note, setNote] = useState('');
  const title = `${visible(preview.command)} on ${counted(preview.count, 'host')}`;
  const hint = preview.needs_approval ? 'Another user must approve this before it starts.' : 'For the history.';
  return (
    <Dialog title={title} action={actionText(preview)} onAction={() => onConfirm(note)} onClose={onClose}>
      <dl class="facts">
        <JobFacts work={preview} count={preview.count} />
        {preview.plan && <Waves plan={preview.plan} />}
      </dl>
      <Warnings preview={preview} />
      <TextField label="Why" isOptional kind="prose" value={note} onInput={setNote} hint={hint} />
    </Dialog>
  );
}

/** Whether a refusal names only fields that the form shows. */
function isShownAtFields({ fields }: RequestError, { params, read_only: readOnly }: CommandReply): boolean {
  const own = ['hosts', 'args', 'stdin', ...params.map(({ name }) => `params.${name}`)];
  const names = Object.keys(fields);
  return names.length > 0 && names.every((name) => own.includes(name) || (!readOnly && name.startsWith('rollout.')));
}

/** If the fleet's hosts define a command in different ways, loads the definitions of the chosen hosts. */
function useDefinitions({ commands }: CommandList, hosts: string | undefined): readonly CommandReply[] {
  const path = hosts && commands.some(({ variants }) => variants > 1) ? `/commands${query({ hosts })}` : undefined;
  return useApi<CommandList>(path, { delayMs: DEBOUNCE_MS }).data?.commands ?? commands;
}

export function RunForm({ command: listed, list, draft, onChange }: RunFormProps): JSX.Element {
  const expression = draft.hosts?.trim();
  const definitions = useDefinitions(list, expression);
  const defined = definitions.find(({ name }) => name === listed.name) ?? listed;
  const command = withStepParams(defined, draft, definitions);
  const ownParams = command.params.slice(0, defined.params.length);
  const stepParams = command.params.slice(defined.params.length);
  const request = toJobRequest(draft, command);
  const selection = useApi<Selection>(expression ? `/hosts${query({ expression })}` : undefined, {
    delayMs: DEBOUNCE_MS,
  });
  const live = useApi<Preview>('/preview', { body: request, delayMs: DEBOUNCE_MS });
  const [triedDraft, setTriedDraft] = useState<Draft>();
  const [confirming, setConfirming] = useState<Preview>();
  const submission = useAction();
  // If a reply is lost, pressing the button again must not make a second job.
  const keyPrefix = useRef(newKey()).current;

  const error = (triedDraft === draft ? submission.error : undefined) ?? live.error;
  const preview = error || live.isStale ? undefined : live.data;
  const errorFor = (field: string): string | undefined => {
    if (field === 'hosts' && !expression) return triedDraft && 'Say which hosts, or press a tag.';
    // An empty field shows no error until the user has tried to submit the form.
    return draft[field] || triedDraft || field === 'hosts' ? error?.fields[field] : undefined;
  };
  const form: Form = { draft, errorFor, set: (field, value) => onChange(withField(draft, field, value)) };

  const start = async ({ id }: Preview, note: string): Promise<void> => {
    const body = { ...request, preview: id, note: note || undefined };
    const job = await callApi<JobDetail>('/jobs', { body, headers: { 'Idempotency-Key': `${keyPrefix}-${id}` } });
    navigate(`/jobs/${job.id}`);
  };
  const onSubmit = (event: Event): void => {
    event.preventDefault();
    setTriedDraft(draft);
    if (!expression) return;
    submission.run(async () => {
      const checked = await callApi<Preview>('/preview', { body: request });
      if (checked.read_only && !checked.needs_approval) await start(checked, '');
      else setConfirming(checked);
    });
  };

  const runsAtOnce = command.read_only && !command.needs_approval;
  const readyText = preview && runsAtOnce ? actionText(preview) : 'Run';
  return (
    <section class="card">
      <header>
        <h2 class="code">{visible(command.name)}</h2>
        <span class="muted">{visible(command.description ?? '')}</span>
      </header>
      <form class="stack padded" onSubmit={onSubmit} noValidate>
        {command.variants > 1 && (
          <p class="muted">The hosts define it in {command.variants} ways. Input must suit them all.</p>
        )}
        <HostsField form={form} tags={list.tags} selection={selection} />
        <InputFields form={form} command={{ ...command, params: ownParams }} />
        {!command.read_only && <RolloutFields form={form} commands={list.commands} stepParams={stepParams} />}
        {preview && <Warnings preview={preview} />}
        {error && !isShownAtFields(error, command) && <ErrorNotice error={error} />}
        <div class="buttons">
          <button type="submit" class="primary" aria-disabled={submission.isBusy}>
            {runsAtOnce ? readyText : 'Review the plan…'}
          </button>
          <span class="muted">
            {runsAtOnce ? 'It only reads, so it starts at once.' : 'Nothing runs until you confirm.'}
          </span>
        </div>
        {preview && <CommandLine line={preview.command_line} />}
      </form>
      {confirming && (
        <Confirmation
          preview={confirming}
          onConfirm={(note) => start(confirming, note)}
          onClose={() => setConfirming(undefined)}
        />
      )}
    </section>
  );
}
