import { expect, test } from 'vitest';
import { pipeline } from '../support/configs.ts';
import { tempFile } from '../support/files.ts';
import { freePort } from '../support/ports.ts';
import { spawnAgent } from '../support/processes.ts';

const HOOK = `import { writeSync } from 'node:fs';
export const load = (url, context, next) => (writeSync(2, \`loaded \${url}\\n\`), next(url, context));`;

async function clientsLoadedBy(config: string) {
  const registration = `import { register } from 'node:module'; register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(HOOK)}`)});`;
  const gateway = await spawnAgent(config, {
    env: { NODE_OPTIONS: `--import ${tempFile('register.mjs', registration)}` },
  });
  return () => new Set(gateway.output.stderr.match(/(?<=node_modules\/)(?:@aws-sdk|amqplib|rhea|zeromq)/g));
}

test("a gateway loads a broker's client only if its configuration names that broker", async () => {
  expect((await clientsLoadedBy(pipeline()))()).toEqual(new Set());
  const source = { type: 'rabbitmq', url: `amqp://127.0.0.1:${await freePort()}`, queue: 'q' };
  await expect.poll(await clientsLoadedBy(pipeline({ source }))).toEqual(new Set(['amqplib']));
});
