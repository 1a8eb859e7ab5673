import { render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { ask, setToken, type TopologyView, usePolled } from './api.ts';
import { DeadLetters } from './dead-letters.tsx';
import { EventBrowser } from './events.tsx';
import { moment } from './format.ts';
import { Overview } from './overview.tsx';

const PAGES = [
  { hash: '#overview', title: 'Overview', Page: Overview },
  { hash: '#events', title: 'Events', Page: EventBrowser },
  { hash: '#dead-letters', title: 'Dead letters', Page: DeadLetters },
] as const;

function TokenForm() {
  const [hasTried, setHasTried] = useState(false);
  const submit = (event: Event): void => {
    event.preventDefault();
    setToken(String(new FormData(event.currentTarget as HTMLFormElement).get('token')).trim());
    setHasTried(true);
  };
  return (
    <form class="card bar" onSubmit={submit}>
      <label>
        This agent needs its token
        <input name="token" type="password" required pattern="\s*[!-~]+\s*" />
      </label>
      <button type="submit">Open</button>
      {hasTried && <span class="muted">That token has not been accepted.</span>}
    </form>
  );
}

function App() {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => addEventListener('hashchange', () => setHash(location.hash)), []);
  const { value: topology, error } = usePolled(() => ask<TopologyView>('/topology'));
  const current = PAGES.find((page) => page.hash === hash) ?? PAGES[0];
  const isReady = !error && topology?.unready.length === 0;
  const needsToken = error?.code === 'UNAUTHORIZED';

  return (
    <>
      <header>
        <h1>
          <img src="assets/icon.svg" alt="" width="26" height="26" />
          Headgate <span class="muted">{topology?.agent}</span>
        </h1>
        <nav>
          {PAGES.map((page) => (
            <a key={page.hash} href={page.hash} aria-current={page === current ? 'page' : undefined}>
              {page.title}
            </a>
          ))}
        </nav>
        <span role="status" class={`pill ${isReady ? 'ok' : topology || error ? 'failing' : 'paused'}`}>
          {error ? 'Disconnected' : isReady ? 'Ready' : topology ? 'Not ready' : 'Connecting'}
        </span>
      </header>
      <main>
        {needsToken && <TokenForm />}
        {error && !needsToken && (
          <p role="alert" class="notice failing">
            <b>Disconnected:</b> {error.message}. {topology && `What you see is from ${moment(topology.time)}.`} Trying
            again.
          </p>
        )}
        {topology && (
          <div class={error ? 'stack stale' : 'stack'}>
            <current.Page topology={topology} />
          </div>
        )}
      </main>
    </>
  );
}

render(<App />, document.body);
