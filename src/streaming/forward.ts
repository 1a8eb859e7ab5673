/**
 * Forward declarations. The public types refer to each other: a stream has its context, and event-time windows give
 * streams. Each type's own file enters it here, so that imports still run one way, from the context down.
 */

// biome-ignore lint/suspicious/noEmptyInterface: dstream.ts and context.ts add the members.
export interface Forward<_T = never> {}

export type Context = Forward['context'];
export type Stream<T> = Forward<T>['stream'];
