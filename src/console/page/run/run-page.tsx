import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { visibleLines } from '../../../shared/text/visible.js';
import { quoteWord } from '../../../shared/text/words.js';
import type { CommandList as CommandListReply, JobDetail } from '../../api/replies.js';
import { useApi, useTitle } from '../hooks.js';
import { Empty, ErrorNotice, Loading, Notice } from '../parts/notices.js';
import { CommandList } from './command-list.js';
import { type Draft, INITIAL_DRAFT, withCommand, withoutSecrets, withStepParams } from './draft.js';
import { RunForm } from './run-form.js';

/** Fills the form in from an earlier job, without its secrets. */
function draftFromJob({ command, hosts, args, params, secret_params: secrets, stdin, rollout }: JobDetail): Draft {
  const toFieldText = (value: unknown): string =>
    Array.isArray(value) ? value.map(quoteWord).join(' ') : String(value);
  const open = Object.entries(params).filter(([name]) => !secrets.includes(name));
  return {
    ...{ command, hosts, args: toFieldText(args), stdin: stdin ?? '' },
    ...Object.fromEntries(open.map(([name, value]) => [`params.${name}`, [value].flat().join('\n')])),
    ...Object.fromEntries(Object.entries(rollout ?? {}).map(([key, value]) => [`rollout.${key}`, toFieldText(value)])),
  };
}

export function RunPage({ given }: { given: URLSearchParams }): JSX.Element {
  const pollMs = ({ checking }: CommandListReply): number => (checking ? 1000 : 15_000);
  const { data: list, error } = useApi<CommandListReply>('/commands', { pollMs });
  const [draft, setDraft] = useState<Draft>(
    history.state?.draft ?? { ...INITIAL_DRAFT, hosts: given.get('hosts') ?? '' },
  );
  const [like] = useState(history.state?.draft ? null : given.get('like'));
  const earlier = useApi<JobDetail>(like ? `/jobs/${encodeURIComponent(like)}?results=none` : undefined);
  useEffect(() => {
    if (earlier.data) setDraft(draftFromJob(earlier.data));
  }, [earlier.data]);
  useTitle('Run');

  const command = list?.commands.find(({ name }) => name === draft.command);
  // The draft is saved in the browser's history, so that it is still there after Back or a reload.
  useEffect(() => {
    if (!command) return;
    const kept = withoutSecrets(draft, withStepParams(command, draft, list?.commands ?? []));
    history.replaceState({ draft: kept }, '');
  }, [draft, command]);
  const isLoading = list ? list.checking && list.commands.length === 0 : !error;
  return (
    <>
      <div class="heading">
        <h1>Run a command</h1>
      </div>
      <ErrorNotice error={error ?? earlier.error} />
      {list?.fault && <Notice tone="failed">The hosts cannot be asked: {visibleLines(list.fault)}</Notice>}
      {isLoading && <Loading what="Asking the hosts what they offer…" />}
      {!isLoading && list?.commands.length === 0 && (
        <Empty>No host offers a command that you may run. See on the Fleet page whether they answer.</Empty>
      )}
      {list && list.commands.length > 0 && (
        <div class="run">
          <CommandList
            commands={list.commands}
            chosen={draft.command}
            onChoose={(each) => setDraft(withCommand(draft, each))}
          />
          {command ? (
            <RunForm key={command.name} command={command} list={list} draft={draft} onChange={setDraft} />
          ) : (
            <Empty>Choose a command. Only those that the hosts list, and that you may run, are here.</Empty>
          )}
        </div>
      )}
    </>
  );
}
