import { Type } from 'typebox';
import { HeadgateError } from '../../base/errors/error.ts';
import { maskSetting, maskValue } from '../../base/secrets.ts';
import { formatProblem } from '../../config/problems.ts';
import { backUp } from '../../store/backup.ts';
import { answers, type Routes } from '../api.ts';

const TEXTS = Type.Array(Type.String());

export const agentRoutes: Routes = async (app, { agent, reloader, clock }) => {
  let isBackingUp = false;

  app.get(
    '/config',
    {
      schema: {
        summary: 'The configuration that is running, with secrets masked',
        response: answers(Type.Record(Type.String(), Type.String())),
      },
    },
    () => Object.fromEntries(Array.from(agent.plan.settings, ([key, value]) => [key, maskSetting(key, value)])),
  );

  app.post(
    '/reload',
    {
      schema: {
        summary: 'Read the configuration again, and restart what has changed',
        response: answers(Type.Object({ started: TEXTS, warnings: TEXTS })),
      },
    },
    async () => {
      const { isApplied, message, started, problems } = await reloader.reload();
      const warnings = problems.map((problem) => maskValue(formatProblem(problem)));
      if (!isApplied) throw new HeadgateError('INVALID_CONFIG', [message, ...warnings].join('\n\n'));
      return { started: [...started], warnings };
    },
  );

  app.post(
    '/backup',
    {
      schema: {
        summary: 'Copy each store into a new directory under its backups/, while events flow',
        response: answers(Type.Object({ directories: TEXTS })),
      },
    },
    async () => {
      if (isBackingUp) throw new HeadgateError('INVALID_STATE', 'a backup is under way; wait for it');
      isBackingUp = true;
      try {
        const directories = [];
        for (const store of agent.stores.all) directories.push(await backUp(store, clock.now()));
        return { directories };
      } finally {
        isBackingUp = false;
      }
    },
  );
};
