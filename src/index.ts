/** The public API. What is exported here keeps working in every later release. */

export { HeadgateError } from './base/errors/error.ts';
export { defineInterceptor } from './components/interceptors/interceptor.ts';
export { defineSerializer } from './components/serializers/serializer.ts';
export { defineSink } from './components/sinks/sink.ts';
export { defineHttpHandler } from './components/sources/http/handler.ts';
export { defineSource } from './components/sources/source.ts';
export { opt } from './config/options.ts';
export type { EventInput, FlumeEvent } from './event/event.ts';
export type { KafkaRecord } from './services/kafka/record.ts';
export { type StopOptions, StreamingContext, type StreamingOptions } from './streaming/context.ts';
export type { DStream, MapWithStateDStream } from './streaming/dstream.ts';
export { milliseconds, minutes, seconds } from './streaming/durations.ts';
export type { EventTimeWindows } from './streaming/event-time-windows.ts';
export type { StorageLevel } from './streaming/inputs/channel.ts';
export type { OffsetRange } from './streaming/inputs/kafka-direct.ts';
export { Receiver } from './streaming/inputs/receiver.ts';
export type { Job } from './streaming/job/module.ts';
export type { WindowedKey } from './streaming/operators/event-time.ts';
export type { State } from './streaming/operators/map-with-state.ts';
export type { BatchInfo, OutputInfo, ReceiverInfo, StreamingListener } from './streaming/run/listeners.ts';
export { PollingReceiver, type PollingReceiverOptions } from './wire/client/polling-receiver.ts';
export { PushClient, type PushClientOptions } from './wire/client/push-client.ts';
export type { Address } from './wire/net/address.ts';
