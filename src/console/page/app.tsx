import { type JSX, render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { JobPage, Session } from '../api/replies.js';
import { callApi, hasSessionKey, logIn, logOut, RequestError, sessionEvents } from './api.js';
import { BASE } from './base.js';
import { FleetPage } from './fleet/fleet-page.js';
import { HistoryPage } from './history/history-page.js';
import { useApi } from './hooks.js';
import { JobView } from './job/job-view.js';
import { Login } from './login.js';
import { Loading } from './parts/notices.js';
import { Link, useLocation } from './router.js';
import { RunPage } from './run/run-page.js';

const THEMES = ['auto', 'light', 'dark'];
const THEME_ITEM = 'foca-theme';
const SESSION_ENDED = new RequestError(
  401,
  'The session has ended, as it does when the console restarts. Log in again.',
);

function ThemeButton(): JSX.Element {
  const [theme, setTheme] = useState(document.documentElement.dataset.theme ?? 'auto');
  const change = (): void => {
    const next = THEMES[THEMES.indexOf(theme) + 1] ?? 'auto';
    localStorage.setItem(THEME_ITEM, next);
    document.documentElement.dataset.theme = next;
    setTheme(next);
  };
  return (
    <button type="button" class="quiet" aria-label={`${theme} theme`} title="Change the theme" onClick={change}>
      <svg class="sign waiting" viewBox="0 0 16 16" aria-hidden="true">
        <path d="M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2v12M10.5 3v10" />
      </svg>
      {theme}
    </button>
  );
}

function AwaitingLink({ url }: { url: URL }): JSX.Element | null {
  const { data } = useApi<JobPage>('/jobs?state=awaiting_approval&limit=200', { pollMs: () => 5000, version: url });
  const count = data?.jobs.filter(({ may }) => may.approve).length;
  if (!count) return null;
  return (
    <Link href="/jobs?state=awaiting_approval" class="badge unconfirmed">
      {count} to approve
    </Link>
  );
}

function pageAt({ pathname, search, searchParams }: URL): JSX.Element {
  if (pathname === '/run') return <RunPage key={search} given={searchParams} />;
  if (pathname === '/jobs') return <HistoryPage key={search} given={searchParams} />;
  const id = /^\/jobs\/([^/]+)$/.exec(pathname)?.[1];
  return id ? <JobView key={id} id={id} /> : <FleetPage />;
}

function Console({ session }: { session: Session }): JSX.Element {
  const url = useLocation();
  return (
    <>
      <header class="top">
        <span class="brand" title={`Foca ${session.version}`}>
          <img src={`${BASE}/icon.svg`} alt="" /> Foca
        </span>
        <nav aria-label="Pages">
          <Link href="/" isCurrent={url.pathname === '/'}>
            Fleet
          </Link>
          <Link href="/run" isCurrent={url.pathname === '/run'}>
            Run
          </Link>
          <Link href="/jobs" isCurrent={url.pathname === '/jobs'}>
            History
          </Link>
        </nav>
        <div class="account">
          <AwaitingLink url={url} />
          <span class="user">{session.user}</span>
          <ThemeButton />
          <button type="button" class="quiet" onClick={logOut}>
            Log out
          </button>
        </div>
      </header>
      <main id="main" tabIndex={-1}>
        {pageAt(url)}
      </main>
    </>
  );
}

/** A token in the link is taken out of the address at once, so that it is not bookmarked or passed on. */
async function findSession(): Promise<Session | undefined> {
  const token = new URLSearchParams(location.hash.slice(1)).get('token');
  if (token === null) return hasSessionKey() ? callApi('/session') : undefined;
  history.replaceState(null, '', location.pathname + location.search);
  return logIn(token);
}

function App(): JSX.Element {
  const [state, setState] = useState<{ session?: Session | undefined; refusal?: RequestError }>();
  useEffect(() => {
    const loadSession = (): void => {
      const hasLink = location.hash !== '';
      const onRefusal = (refusal: RequestError): void => setState(hasLink || refusal.status !== 401 ? { refusal } : {});
      findSession().then((session) => setState({ session }), onRefusal);
    };
    loadSession();
    addEventListener('hashchange', loadSession);
    // Another tab has logged in or out, and this one's requests now go as that user.
    addEventListener('storage', loadSession);
    sessionEvents.addEventListener('ended', () => setState(hasSessionKey() ? { refusal: SESSION_ENDED } : {}));
  }, []);
  if (!state) return <Loading what="Connecting to the console…" />;
  if (state.session) return <Console key={state.session.user} session={state.session} />;
  return <Login refusal={state.refusal} onSession={(session) => setState({ session })} />;
}

// The icon's address is made absolute, since a browser resolves a relative one again after each navigation.
document.querySelector('link[rel=icon]')?.setAttribute('href', `${BASE}/icon.svg`);
document.documentElement.dataset.theme = localStorage.getItem(THEME_ITEM) ?? 'auto';
render(<App />, document.getElementById('app') ?? document.body);
