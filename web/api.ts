import { useEffect, useState } from 'preact/hooks';
import type { Static } from 'typebox';
import type { ChannelView, SampleView, VerdictView } from '../dist/admin/views.js';

export type {
  ChannelView,
  DeadLetterView,
  EventPage,
  EventView,
  JobView,
  RewindView,
  SampleView,
  SearchPage,
  SinkView,
  SourceView,
  TopologyView,
} from '../dist/admin/views.js';

export type { ListedHolding as HoldingView } from '../dist/agent/holdings/holdings.js';

export type Verdict = Static<typeof VerdictView>;
export type GroupView = ChannelView['groups'][number];

const POLL_MS = 1000;
const TIMEOUT_MS = 10_000;
const SAMPLES_MAX = 600;

class ApiError extends Error {
  readonly code: string;

  constructor(code: string, message: string) {
    super(message);
    this.code = code;
  }
}

/** Kept for this tab only. */
export const setToken = (token: string): void => sessionStorage.setItem('token', token);

/** A tag for a path whose values are users' names. */
export const at = (parts: TemplateStringsArray, ...names: (string | number)[]): string =>
  String.raw(parts, ...names.map(encodeURIComponent));

interface Options {
  readonly method?: 'POST' | 'DELETE';
  readonly body?: object;
  readonly signal?: AbortSignal;
}

async function request(path: string, { method, body, signal }: Options): Promise<Response> {
  const token = sessionStorage.getItem('token');
  const response = await fetch(`api/v1${path}`, {
    method,
    signal,
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-type': 'application/json' }),
    },
    body: body && JSON.stringify(body),
  }).catch(() => Promise.reject(new ApiError('DISCONNECTED', 'the agent does not answer')));
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw new ApiError(error?.code ?? 'DISCONNECTED', error?.message ?? `the answer was ${response.status}`);
}

/** With a signal, the caller decides how long it may take. */
export const get = async <T>(path: string, signal = AbortSignal.timeout(TIMEOUT_MS)): Promise<T> =>
  (await request(path, { signal })).json();

/** A change has no time limit: giving up here would not stop it. */
export const post = async <T = { count: number }>(path: string, body: object = {}): Promise<T> =>
  (await request(path, { method: 'POST', body })).json();

export const remove = async (path: string): Promise<{ count: number }> =>
  (await request(path, { method: 'DELETE' })).json();

/** The lines of a streamed answer, as they arrive. */
export async function* linesOf(path: string, options: Options): AsyncGenerator<string[]> {
  const reader = (await request(path, options)).body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let read = await reader?.read(); read?.value !== undefined; read = await reader?.read()) {
    const lines = (rest + read.value).split('\n');
    rest = lines.pop() ?? '';
    yield lines;
  }
}

interface Polled<T> {
  readonly value?: T;
  readonly error?: ApiError;
  /** Loads now, without waiting for its turn. */
  refresh(): void;
}

/** Loads again and again while the page is visible, from scratch when `key` changes. The last good value outlasts an error. */
export function usePolled<T>(load: (last: T | undefined) => Promise<T>, key = '', everyMs = POLL_MS): Polled<T> {
  const [turn, setTurn] = useState(0);
  const [state, setState] = useState<{ key: string; value?: T; error?: ApiError }>({ key });
  useEffect(() => {
    let isWanted = true;
    void (async () => {
      for (let value: T | undefined; isWanted; await new Promise((resolve) => setTimeout(resolve, everyMs))) {
        if (document.hidden) continue;
        try {
          value = await load(value);
          if (isWanted) setState({ key, value });
        } catch (error) {
          if (isWanted) setState({ key, value, error: error as ApiError });
        }
      }
    })();
    return () => {
      isWanted = false;
    };
  }, [key, turn]);
  return { ...(state.key === key && state), refresh: () => setTurn((last) => last + 1) };
}

/** The last ten minutes, a sample a second. */
export function useHistory(): SampleView[] {
  const { value = [] } = usePolled<SampleView[]>(async (last = []) =>
    [...last, ...(await get<SampleView[]>(at`/history?after=${last.at(-1)?.time ?? 0}`))].slice(-SAMPLES_MAX),
  );
  return value;
}
