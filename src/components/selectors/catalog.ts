import { loadBalancingSelector } from './load-balancing.ts';
import { multiplexingSelector } from './multiplexing.ts';
import { replicatingSelector } from './replicating.ts';

export const SELECTORS = [replicatingSelector, multiplexingSelector, loadBalancingSelector];

/** The keys of a selector that name channels. */
export const CHANNEL_KEYS = ['optional', 'default', 'mapping.*', 'optional.*'];
