/** The page's place is its address after the #, so that each view can be linked to and Back works. */
import { useEffect, useState } from 'preact/hooks';

export type Kind = 'sources' | 'channels' | 'sinks';

export interface Route {
  readonly view: string;
  readonly parameters: URLSearchParams;
}

export function linkTo(view: string, parameters: Record<string, string | undefined> = {}): string {
  const given = Object.entries(parameters).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return given.length > 0 ? `#${view}?${new URLSearchParams(given)}` : `#${view}`;
}

/** Goes there at once, so that it is drawn together with whatever else the caller changes. */
export function go(view: string, parameters: Record<string, string | undefined>): void {
  location.hash = linkTo(view, parameters);
  dispatchEvent(new HashChangeEvent('hashchange'));
}

export function useRoute(): Route {
  const [, setHash] = useState(location.hash);
  useEffect(() => addEventListener('hashchange', () => setHash(location.hash)), []);
  const [, view = '', query] = /^#([^?]*)(.*)$/s.exec(location.hash) ?? [];
  return { view, parameters: new URLSearchParams(query) };
}
