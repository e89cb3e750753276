import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Session } from '../api/replies.js';
import { logIn, type RequestError } from './api.js';
import { BASE } from './base.js';
import { useAction, useTitle } from './hooks.js';
import { TextField } from './parts/field.js';

interface LoginProps {
  /** Why the token in the link, or the last session, was not accepted. */
  readonly refusal: RequestError | undefined;
  readonly onSession: (session: Session) => void;
}

export function Login({ refusal, onSession }: LoginProps): JSX.Element {
  const [token, setToken] = useState('');
  const { isBusy, error, run } = useAction();
  useTitle('Log in');
  const onSubmit = (event: Event): void => {
    event.preventDefault();
    if (token !== '') run(() => logIn(token).then(onSession));
  };
  return (
    <main class="login">
      <form class="card stack padded" onSubmit={onSubmit}>
        <h1 class="brand">
          <img src={`${BASE}/icon.svg`} alt="" /> Foca console
        </h1>
        <TextField
          label="Token"
          kind="secret"
          autofocus
          value={token}
          onInput={setToken}
          error={(error ?? refusal)?.message}
        />
        <button type="submit" class="primary" aria-disabled={isBusy}>
          Log in
        </button>
        <p class="muted">
          No token? Open the link that the console printed as it started, or ask its operator to run{' '}
          <code>foca token --console NAME</code>.
        </p>
      </form>
    </main>
  );
}
