import type { Logger } from '../../../base/log/logger.ts';
import { defineComponent } from '../../../config/component.ts';
import type { EventInput } from '../../../event/event.ts';

export interface HttpRequest {
  readonly method: string;
  readonly url: URL;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly body: Buffer;
  /** @internal Tells of something that is stored, but not as it was sent. `kind` is one of a few fixed plurals. */
  remark(kind: string, cause: string): void;
}

/** Turns a request to the http source into events, which are stored together or not at all. */
export interface HttpHandler {
  /** If it throws, the sender gets 400 and the error's message. */
  parse(request: HttpRequest): Iterable<EventInput> | Promise<Iterable<EventInput>>;
  /** A larger body gets 413. The source's `maxRequestBytes` applies too. */
  readonly bodyBytesMax?: number;
  /** @internal Whether a compressed body is inflated first. Otherwise it comes as it was sent. */
  readonly wantsInflated?: boolean;
}

export interface HttpHandlerContext {
  readonly log: Logger;
}

export const defineHttpHandler = defineComponent<HttpHandlerContext, HttpHandler>('HTTP handler');
