import { defaultProcessor } from './default.ts';
import { failoverProcessor } from './failover.ts';
import { loadBalanceProcessor } from './load-balance.ts';

export const PROCESSORS = [failoverProcessor, loadBalanceProcessor, defaultProcessor];
