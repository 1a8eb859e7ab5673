/** Fastify's own compilers, put off until a route is first used. Compiling every schema would double the time to start. */
import { createRequire } from 'node:module';
import type { FastifyServerOptions } from 'fastify';

type Factories = NonNullable<NonNullable<FastifyServerOptions['schemaController']>['compilersFactory']>;
type Compiled = ((data: unknown) => unknown) & { errors?: unknown };
type Factory = (...options: unknown[]) => (route: unknown) => Compiled;

function lazily(name: string): Factory {
  let factory: Factory | undefined;
  return (...options) =>
    (route) => {
      let compiled: Compiled | undefined;
      const call: Compiled = (data) => {
        factory ??= createRequire(import.meta.url)(name)() as Factory;
        compiled ??= factory(...options)(route);
        const result = compiled(data);
        call.errors = compiled.errors;
        return result;
      };
      return call;
    };
}

export const lazyCompilers = (): Factories =>
  ({
    buildValidator: lazily('@fastify/ajv-compiler'),
    buildSerializer: lazily('@fastify/fast-json-stringify-compiler'),
  }) as unknown as Factories;
