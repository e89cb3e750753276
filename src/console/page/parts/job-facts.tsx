// Shows exactly what a job runs. The preview, the approval dialog and the job's page all use these parts.
import type { ComponentChildren, JSX } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { visibleLines } from '../../../shared/text/visible.js';
import type { Plan, Preview, RolloutSettings } from '../../api/replies.js';
import { callText, counted, durationText, paramWords, visible, wordsText } from '../format.js';

type JobSpec = Pick<
  Preview,
  'command' | 'args' | 'params' | 'step_params' | 'defaults' | 'stdin' | 'hosts' | 'rollout' | 'plan' | 'restarts'
>;

type Default = NonNullable<JobSpec['defaults']>[number];

const SHORT_LENGTH = 240;
const LONGEST_LINE = 1000;

export function Fact({ name, children }: { name: string; children: ComponentChildren }): JSX.Element {
  return (
    <div>
      <dt>{name}</dt>
      <dd>{children}</dd>
    </div>
  );
}

/** Shows the start of a long text, such as an expression of many hosts, with a button for the rest. */
export function LongText({ text }: { text: string }): JSX.Element {
  const [isOpen, setOpen] = useState(false);
  if (text.length <= SHORT_LENGTH) return <code>{text}</code>;
  return (
    <>
      <code>{isOpen ? text : `${text.slice(0, SHORT_LENGTH)}…`}</code>{' '}
      <button type="button" class="link" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        {isOpen ? 'less' : 'show all'}
      </button>
    </>
  );
}

function paceText(
  { window, canary, max_failures: maxFailures }: Plan,
  { pause }: RolloutSettings,
  count: number,
): string {
  const sizes = window.map((size) => Math.min(size, count));
  const parts = [
    canary > 0 && `a canary of ${canary}`,
    `${sizes.filter((size, index) => size !== sizes[index - 1]).join(', then ')} at a time`,
    pause && `a pause of ${durationText(pause * 1000)}`,
    maxFailures === 0 ? 'stops at the first failure' : `stops after more than ${counted(maxFailures, 'failure')}`,
  ];
  return parts.filter(Boolean).join(' · ');
}

function DefaultItem({ entry: { param, value, secret, hosts } }: { entry: Default }): JSX.Element {
  return (
    <li>
      <code>{secret ? visible(param) : wordsText(paramWords({ [param]: value }))}</code>
      {secret && ', a secret that only the host knows'}
      {hosts !== null && (
        <>
          {secret ? ', on ' : ' on '}
          <LongText text={hosts} />
        </>
      )}
    </li>
  );
}

/** Shows the values that a step gets though nobody has typed them. */
function Defaults({ work, step }: { work: JobSpec; step: Default['step'] }): JSX.Element | null {
  const entries = work.defaults?.filter((entry) => entry.step === step) ?? [];
  if (entries.length === 0) return null;
  return (
    <div class="defaults">
      <span class="muted">By default:</span>
      <ul>
        {entries.map((entry) => (
          <DefaultItem entry={entry} />
        ))}
      </ul>
    </div>
  );
}

/** A step with the parameters that were typed for it. Its defaults are shown apart. */
function stepText({ params, step_params: byStep }: JobSpec, step: Default['step'], words: readonly string[]): string {
  const [command = '', ...args] = words;
  const names = (byStep ?? { command: Object.keys(params) })[step] ?? [];
  const own = Object.entries(params).filter(([name]) => names.includes(name));
  return callText({ command, args, params: Object.fromEntries(own) });
}

interface StepFactProps {
  readonly name: string;
  readonly work: JobSpec;
  readonly step: Exclude<Default['step'], 'command'>;
  readonly more?: string;
}

function StepFact({ name, work, step, more }: StepFactProps): JSX.Element | null {
  const words = work.rollout?.[step];
  if (!words) return null;
  return (
    <Fact name={name}>
      <code>{stepText(work, step, words)}</code> {more && <span class="muted">{more}</span>}
      <Defaults work={work} step={step} />
    </Fact>
  );
}

export function JobFacts({ work, count }: { work: JobSpec; count: number }): JSX.Element {
  const { hosts, stdin, rollout, plan } = work;
  const restarts = rollout?.expect_restart ?? work.restarts;
  const waitText = (seconds: number): string => `for up to ${durationText(seconds * 1000)}`;
  return (
    <>
      <Fact name={counted(count, 'host')}>
        <LongText text={hosts} />
      </Fact>
      <StepFact name="Before" work={work} step="before" />
      <Fact name="Command">
        <code>{stepText(work, 'command', [work.command, ...work.args])}</code>
        <Defaults work={work} step="command" />
      </Fact>
      {stdin !== null && (
        <Fact name="Input">
          <pre class="input">{visibleLines(stdin)}</pre>
        </Fact>
      )}
      {restarts && (
        <Fact name="Restart">
          <strong>It restarts the {restarts}</strong>, and waits {waitText(rollout?.restart_timeout ?? 600)}
        </Fact>
      )}
      <StepFact name="Check" work={work} step="check" more={waitText(rollout?.check_timeout ?? 60)} />
      <StepFact name="After" work={work} step="after" />
      {plan && rollout && <Fact name="Pace">{paceText(plan, rollout, count)}</Fact>}
    </>
  );
}

export function Waves({ plan }: { plan: Plan }): JSX.Element {
  const more = plan.wave_count - plan.first_waves.length;
  return (
    <Fact name="Order">
      <ol class="waves">
        {plan.first_waves.map(({ hosts }) => (
          <li key={hosts}>
            <code>{hosts}</code>
          </li>
        ))}
      </ol>
      {more > 0 && <span class="muted">and {counted(more, 'more wave')}</span>}
    </Fact>
  );
}

/** Wraps each word in a span, so that the line breaks between words and not at a flag's dashes. */
function Words({ line }: { line: string }): JSX.Element {
  return <code>{line.split(/( )/).map((word) => (word === ' ' ? word : <span>{word}</span>))}</code>;
}

export function CommandLine({ line }: { line: string }): JSX.Element {
  const shown = visibleLines(line);
  const [buttonText, setButtonText] = useState('Copy');
  const text = useRef<HTMLDivElement>(null);
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(shown);
      setButtonText('Copied');
    } catch {
      // A page without HTTPS has no clipboard.
      if (text.current) getSelection()?.selectAllChildren(text.current);
      setButtonText('Selected');
    }
    setTimeout(() => setButtonText('Copy'), 2000);
  };
  return (
    <div class="command-line">
      <div class="title">
        <span class="muted grow">The same from a shell</span>
        <button type="button" class="small" onClick={copy}>
          {buttonText}
        </button>
      </div>
      <div ref={text}>{shown.length > LONGEST_LINE ? <LongText text={shown} /> : <Words line={shown} />}</div>
    </div>
  );
}
