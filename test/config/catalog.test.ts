import { expect, test } from 'vitest';
import { SINKS } from '../../src/agent/catalog.ts';
import { CHANNELS } from '../../src/components/channels/catalog.ts';
import { SOURCES } from '../../src/components/sources/catalog.ts';

test('every type and alias is found without loading its whole catalog', async () => {
  for (const catalog of [SOURCES, CHANNELS, SINKS]) {
    for (const definition of await catalog.all()) {
      for (const name of [definition.type, ...(definition.aliases ?? [])])
        expect([name, (await catalog.likely(name)).includes(definition)]).toEqual([name, true]);
    }
  }
});
