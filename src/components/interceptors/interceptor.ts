import type { Logger } from '../../base/log/logger.ts';
import type { Clock } from '../../base/time/clock.ts';
import { type Definition, defineComponent } from '../../config/component.ts';
import type { HeaderAddition } from '../../event/add-headers.ts';
import type { EventCursor } from '../../event/cursor.ts';
import type { EventInput, FlumeEvent } from '../../event/event.ts';

/** Looks at each event between a source and its channels. */
export interface Interceptor {
  /**
   * Changes the event in place, returns another in its place, or returns null to drop it. It must not be async.
   * If it throws, or takes more than a second, the event as it arrived becomes a dead letter.
   */
  intercept(event: FlumeEvent): EventInput | null | undefined;
}

/** @internal Adds one header, the same for a whole batch, which then need not be decoded. */
export interface HeaderAdder {
  addition(): HeaderAddition;
}

/** @internal Works on the draft of each event, for which no object is then made. It gives false to drop the event. */
export interface Editor {
  edit(event: EventCursor): boolean;
}

/** @internal */
export type AnyInterceptor = Interceptor | HeaderAdder | Editor;

export interface InterceptorContext {
  readonly log: Logger;
  readonly clock: Clock;
}

/** @internal */
export type InterceptorDefinition = Definition<InterceptorContext, AnyInterceptor>;

export const defineInterceptor = defineComponent<InterceptorContext, Interceptor>('interceptor');

/** @internal */
export const defineHeaderAdder = defineComponent<InterceptorContext, HeaderAdder>('interceptor');

/** @internal */
export const defineEditor = defineComponent<InterceptorContext, Editor>('interceptor');

/** @internal Flume's name for one of its own. */
export const flumeInterceptor = (name: string): string[] => [`org.apache.flume.interceptor.${name}Interceptor$Builder`];
