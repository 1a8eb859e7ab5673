import { Type } from 'typebox';
import { HOLDING_KINDS } from '../../agent/holdings/holding.ts';
import { answers, exactly, type Routes, WHOLE } from '../api.ts';

const NAME = {
  kind: Type.Enum(HOLDING_KINDS),
  name: Type.String({ description: 'For positions, source/NAME/TYPE or sink/NAME/TYPE; for a store, its directory.' }),
  channel: Type.Optional(Type.String({ description: "A group's." })),
};
const STORE = Type.Integer({ ...WHOLE, description: "The store's number; most agents have only 0." });
const CHOICE = { ...NAME, store: Type.Optional(STORE) };

const HoldingView = Type.Object({
  ...NAME,
  store: STORE,
  events: Type.Optional(Type.Number({ description: 'Those that wait.' })),
  bytes: Type.Number(),
  size: Type.String({ description: 'In words.' }),
  summary: Type.String(),
  remedy: Type.String(),
});

const DONE = answers(Type.Object({ message: Type.String({ description: 'What was done.' }) }));

export const holdingRoutes: Routes = async (app, { agent: { holdings } }) => {
  app.get(
    '/holdings',
    {
      schema: {
        summary: 'What is stored under names that the configuration no longer has, and earlier stores',
        response: answers(Type.Array(HoldingView)),
      },
    },
    () => holdings.list(),
  );

  app.post(
    '/holdings/drop',
    {
      schema: {
        summary: 'Delete one for good; an earlier store is only forgotten',
        body: exactly(CHOICE),
        response: DONE,
      },
    },
    async ({ body }) => ({ message: await holdings.drop(body) }),
  );

  app.post(
    '/holdings/rename',
    {
      schema: {
        summary: 'Give one to another channel, group, source or sink',
        body: exactly({ ...CHOICE, to: Type.String() }),
        response: DONE,
      },
    },
    async ({ body }) => ({ message: await holdings.rename(body, body.to) }),
  );

  app.post(
    '/holdings/take-over',
    {
      schema: {
        summary: 'Move in all that an earlier store holds',
        body: exactly({ directory: Type.String() }),
        response: DONE,
      },
    },
    async ({ body }) => ({ message: await holdings.takeOver(body.directory) }),
  );
};
