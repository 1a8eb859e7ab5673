/** What every group of routes is given. */
import type { FastifyPluginAsyncTypebox } from '@fastify/type-provider-typebox';
import { type TProperties, type TSchema, Type } from 'typebox';
import type { Agent } from '../agent/agent.ts';
import type { Reloader } from '../agent/reloader.ts';
import { HeadgateError } from '../base/errors/error.ts';
import type { Clock } from '../base/time/clock.ts';
import { OFFSET_MAX } from '../store/schema.ts';
import type { History } from './history.ts';
import type { Inspector } from './inspector.ts';
import type { Monitors } from './monitors.ts';
import { ErrorView } from './views.ts';

export interface Services {
  readonly agent: Agent;
  readonly reloader: Pick<Reloader, 'reload' | 'rejection'>;
  readonly inspector: Inspector;
  readonly monitors: Monitors;
  readonly history: History;
  readonly clock: Clock;
}

export type Routes = FastifyPluginAsyncTypebox<Services>;

export const NAMED = Type.Object({ name: Type.String() });
export const WHOLE = { minimum: 0, maximum: OFFSET_MAX };

/** Parameters that are exactly these: a misspelt one is refused, rather than left to a default that does more. */
export const exactly = <P extends TProperties>(properties: P) =>
  Type.Object(properties, { additionalProperties: false });

export const instant = (description: string) =>
  Type.Optional(
    Type.String({ format: 'date-time', description: `${description} With its zone, as in 2026-12-21T03:00:00Z.` }),
  );

/** Gives epoch milliseconds. The schema lets through a few forms that have none, such as a leap second. */
export function parseInstant(text: string | undefined): number | undefined {
  const time = text === undefined ? undefined : Date.parse(text);
  if (Number.isNaN(time)) throw new HeadgateError('INVALID_ARGUMENT', 'write a time as in 2026-12-21T03:00:00Z');
  return time;
}

export const answers = <T extends TSchema>(schema: T) => ({ 200: schema, default: ErrorView });

export const COUNT = answers(Type.Object({ count: Type.Number({ description: 'How many events it concerned.' }) }));
