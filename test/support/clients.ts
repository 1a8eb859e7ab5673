import { expect, onTestFinished } from 'vitest';
import { PollingReceiver, PushClient } from '../../src/index.ts';

export function pushClient(address, options = {}) {
  const client = new PushClient(address, options);
  onTestFinished(() => client.close());
  return client;
}

export function startReceiver(addresses, handler, options = {}) {
  const errors = [];
  const receiver = new PollingReceiver(addresses, handler, { onError: (error) => errors.push(error), ...options });
  receiver.start();
  onTestFinished(() => receiver.stop());
  return { errors, stop: () => receiver.stop() };
}

/** Pulls everything, in order. */
export function collectFrom(addresses, options = {}) {
  const events = [];
  const keep = (batch) => {
    for (const event of batch) events.push(event);
  };
  const receiver = startReceiver(addresses, keep, { parallelism: 1, ...options });
  return {
    ...receiver,
    events,
    async until(count: number) {
      await expect.poll(() => events.length).toBeGreaterThanOrEqual(count);
      await receiver.stop();
      return events;
    },
  };
}
