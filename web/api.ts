import { useEffect, useState } from 'preact/hooks';

export type {
  ChannelView,
  DeadLetterView,
  EventPage,
  EventView,
  JobView,
  SampleView,
  SinkView,
  SourceView,
  TopologyView,
} from '../dist/admin/views.js';

const POLL_MS = 1000;
const TIMEOUT_MS = 10_000;

class ApiError extends Error {
  readonly code: string;

  constructor(code: string, message: string) {
    super(message);
    this.code = code;
  }
}

/** Kept for this tab only. */
export const setToken = (token: string): void => sessionStorage.setItem('token', token);

/** With a body it is a POST. */
export async function request(path: string, body?: object, signal?: AbortSignal): Promise<Response> {
  const token = sessionStorage.getItem('token');
  const response = await fetch(`api/v1${path}`, {
    signal,
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-type': 'application/json' }),
    },
    ...(body && { method: 'POST', body: JSON.stringify(body) }),
  }).catch(() => Promise.reject(new ApiError('DISCONNECTED', 'the agent does not answer')));
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw new ApiError(error?.code ?? 'DISCONNECTED', error?.message ?? `the answer was ${response.status}`);
}

export const ask = async <T>(path: string, body?: object): Promise<T> =>
  (await request(path, body, body ? undefined : AbortSignal.timeout(TIMEOUT_MS))).json();

/** Loads every second while the page is visible, from scratch when `key` changes. The last good value outlasts an error. */
export function usePolled<T>(load: (last: T | undefined) => Promise<T>, key = ''): { value?: T; error?: ApiError } {
  const [state, setState] = useState<{ key: string; value?: T; error?: ApiError }>({ key });
  useEffect(() => {
    let isWanted = true;
    void (async () => {
      for (let value: T | undefined; isWanted; await new Promise((resolve) => setTimeout(resolve, POLL_MS))) {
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
  }, [key]);
  return state.key === key ? state : {};
}
