import type { Routes } from '../api.ts';

export const monitoringRoutes: Routes = async (app, { monitors }) => {
  for (const { path, summary, answer } of monitors.all) {
    app.get(path, { schema: { summary, security: [] } }, async ({ headers }, reply) => {
      const { status, type, text } = await answer(headers);
      return reply.code(status).type(type).send(text);
    });
  }
};
