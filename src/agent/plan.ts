import type { Channel, ChannelContext } from '../components/channels/channel.ts';
import type { AnyInterceptor, InterceptorContext } from '../components/interceptors/interceptor.ts';
import type { Processor } from '../components/processors/processor.ts';
import type { Selector } from '../components/selectors/selector.ts';
import type { SelfDrivenSink, Sink, SinkContext } from '../components/sinks/sink.ts';
import type { Source, SourceContext } from '../components/sources/source.ts';
import type { Configured } from '../config/component.ts';
import type { Place } from '../config/problems.ts';
import type { Groups } from '../store/ledger.ts';

export interface ComponentPlan<Context = never, Product = unknown> {
  readonly name: string;
  /** The line of its type. */
  readonly place: Place;
  /** A reload restarts it if this has changed. */
  readonly fingerprint: string;
  readonly component: Configured<Context, Product>;
}

export interface ChannelPlan extends ComponentPlan<ChannelContext, Channel> {
  readonly groups: Groups;
}

export interface SourcePlan extends ComponentPlan<SourceContext, Source> {
  readonly channels: readonly string[];
  readonly interceptors: readonly {
    name: string;
    component: Configured<InterceptorContext, AnyInterceptor>;
  }[];
  readonly selector: Configured<readonly string[], Selector>;
}

export interface SinkPlan extends ComponentPlan<SinkContext, Sink | SelfDrivenSink> {
  readonly channel: string;
  /** Its cursor in the channel. This is not a sink group. */
  readonly group: string;
}

export interface SinkGroupPlan extends ComponentPlan<undefined, Processor> {
  readonly sinks: readonly string[];
}

/** An agent's valid components and their wiring. Nothing has been opened. */
export interface AgentPlan {
  readonly name: string;
  readonly sources: readonly SourcePlan[];
  readonly channels: readonly ChannelPlan[];
  readonly sinks: readonly SinkPlan[];
  readonly sinkGroups: readonly SinkGroupPlan[];
  /** The agent's keys and values, secrets included. */
  readonly settings: ReadonlyMap<string, string>;
}
