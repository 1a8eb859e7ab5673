import { type ComponentChildren, render } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { get, setToken, type TopologyView, usePolled } from './api.ts';
import { moment } from './model/format.ts';
import { verdictOf } from './model/health.ts';
import { LastOutcome } from './parts/outcome.tsx';
import { linkTo, type Route, useRoute } from './route.ts';
import { AgentView } from './views/agent.tsx';
import { ComponentView } from './views/component.tsx';
import { DeadLetters } from './views/dead-letters.tsx';
import { EventBrowser } from './views/events.tsx';
import { Overview } from './views/overview.tsx';
import { SearchView } from './views/search.tsx';

const TABS = {
  overview: 'Overview',
  search: 'Search',
  events: 'Events',
  'dead-letters': 'Dead letters',
  agent: 'Agent',
};

function viewOf({ view, parameters }: Route, topology: TopologyView): ComponentChildren {
  switch (view) {
    case 'sources':
    case 'channels':
    case 'sinks':
      return <ComponentView topology={topology} kind={view} name={parameters.get('name') ?? ''} />;
    case 'search':
      return <SearchView topology={topology} parameters={parameters} />;
    case 'agent':
      return <AgentView topology={topology} />;
    case 'events':
      return <EventBrowser topology={topology} parameters={parameters} />;
    case 'dead-letters':
      return <DeadLetters />;
    default:
      return <Overview topology={topology} />;
  }
}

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
  const route = useRoute();
  const { value: topology, error } = usePolled(() => get<TopologyView>('/topology'));
  const needsToken = error?.code === 'UNAUTHORIZED';
  const { tone, text } = error
    ? { tone: 'failing', text: 'Disconnected' }
    : topology
      ? verdictOf(topology)
      : { tone: 'paused', text: 'Connecting' };
  const title = [tone !== 'ok' && text, topology?.agent, 'Headgate'].filter(Boolean).join(' · ');
  useEffect(() => {
    document.title = title;
  }, [title]);

  // The link that was followed may be gone with its view, and the keyboard's place with it.
  const main = useRef<HTMLElement>(null);
  const place = `${route.view} ${route.parameters.get('name')}`;
  const firstPlace = useRef<string | undefined>(place);
  useEffect(() => {
    if (place === firstPlace.current) return;
    firstPlace.current = undefined;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [place]);

  const tab = Object.hasOwn(TABS, route.view) ? route.view : 'overview';
  return (
    <>
      <header>
        <h1>
          <img src="assets/icon.svg" alt="" width="26" height="26" />
          Headgate <span class="muted">{topology?.agent}</span>
        </h1>
        <nav>
          {Object.entries(TABS).map(([view, name]) => (
            <a key={view} href={linkTo(view)} aria-current={view === tab ? 'page' : undefined}>
              {name}
            </a>
          ))}
        </nav>
        <a href={linkTo('overview')} class={`pill ${tone}`}>
          <span role="status">{text}</span>
        </a>
      </header>
      <main ref={main} tabIndex={-1}>
        {needsToken && <TokenForm />}
        {error && !needsToken && (
          <p role="alert" class="notice failing">
            <b>Disconnected:</b> {error.message}. {topology && `What you see is from ${moment(topology.time)}.`} Trying
            again.
          </p>
        )}
        {topology && (
          <div key={place} class={error ? 'stack stale' : 'stack'}>
            {viewOf(route, topology)}
          </div>
        )}
      </main>
      <LastOutcome />
    </>
  );
}

render(<App />, document.body);
