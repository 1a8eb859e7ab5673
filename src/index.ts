/** The public API. What is exported here keeps working in every later release. */
export { PollingReceiver, type PollingReceiverOptions } from './client/polling-receiver.ts';
export { PushClient, type PushClientOptions } from './client/push-client.ts';
export { HeadgateError } from './errors/error.ts';
export type { EventInput, FlumeEvent } from './event/event.ts';
export type { Address } from './net/address.ts';
export { type StopOptions, StreamingContext, type StreamingOptions } from './streaming/context.ts';
export type { DStream, MapWithStateDStream } from './streaming/dstream.ts';
export { milliseconds, minutes, seconds } from './streaming/durations.ts';
export type { EventTimeWindows } from './streaming/event-time-windows.ts';
export type { StorageLevel } from './streaming/inputs/channel.ts';
export { Receiver } from './streaming/inputs/receiver.ts';
export type { Job } from './streaming/job/module.ts';
export type { WindowedKey } from './streaming/operators/event-time.ts';
export type { State } from './streaming/operators/map-with-state.ts';
export type { BatchInfo, OutputInfo, ReceiverInfo, StreamingListener } from './streaming/run/listeners.ts';
