import type { ComponentChildren, JSX } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { useAction } from '../hooks.js';
import { ErrorNotice } from './notices.js';

interface DialogProps {
  readonly title: string;
  /** The label of the confirming button, which names what will happen. */
  readonly action: string;
  readonly onAction: () => Promise<unknown>;
  readonly onClose: () => void;
  readonly children: ComponentChildren;
}

/** Asks for confirmation. If the console refuses the action, the dialog stays open and shows the reason. */
export function Dialog({ title, action, onAction, onClose, children }: DialogProps): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  const heading = useRef<HTMLHeadingElement>(null);
  const titleId = useId();
  const { isBusy, error, run } = useAction();
  useLayoutEffect(() => {
    dialog.current?.showModal();
    // A second press of Enter, meant for the form behind, must not confirm.
    heading.current?.focus();
  }, []);
  const onSubmit = (event: Event): void => {
    event.preventDefault();
    run(() => onAction().then(() => dialog.current?.close()));
  };
  return (
    <dialog ref={dialog} aria-labelledby={titleId} onClose={onClose}>
      <form onSubmit={onSubmit} class="stack">
        <h2 id={titleId} ref={heading} tabIndex={-1}>
          {title}
        </h2>
        {children}
        <ErrorNotice error={error} />
        <div class="buttons end">
          <button type="button" onClick={() => dialog.current?.close()}>
            Cancel
          </button>
          <button type="submit" class="primary" aria-disabled={isBusy}>
            {action}
          </button>
        </div>
      </form>
    </dialog>
  );
}
