import type { ComponentChildren, JSX } from 'preact';
import { visibleLines } from '../../../shared/text/visible.js';
import { StateIcon, type Tone } from './state.js';

export function Notice({ tone, children }: { tone: Tone; children: ComponentChildren }): JSX.Element {
  return (
    <div class={`notice ${tone}`} role={tone === 'failed' ? 'alert' : 'status'}>
      <StateIcon tone={tone} />
      <div>{children}</div>
    </div>
  );
}

export function ErrorNotice({ error }: { error: Error | undefined }): JSX.Element | null {
  return error ? <Notice tone="failed">{visibleLines(error.message)}</Notice> : null;
}

export function Loading({ what }: { what: string }): JSX.Element {
  return (
    <p class="empty loading" role="status">
      <StateIcon tone="running" /> {what}
    </p>
  );
}

export function Empty({ children }: { children: ComponentChildren }): JSX.Element {
  return <p class="empty">{children}</p>;
}
