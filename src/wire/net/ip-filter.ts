import { networkInterfaces } from 'node:os';
import { nameOf } from '../../base/local-host.ts';

export const IP_RULES_EXAMPLE = 'rules such as allow:ip:10.1.*,allow:name:localhost,deny:ip:*';

function isOwnAddress(ip: string): boolean {
  return Object.values(networkInterfaces()).some((addresses) => addresses?.some(({ address }) => address === ip));
}

/** Compiles Flume's `ipFilterRules`. The first rule that matches decides; if none does, the peer is allowed. */
export function ipFilter(text: string): (ip: string) => Promise<boolean> {
  const rules = text.split(',').map((rule) => {
    const [, action, subject, pattern = ''] = /^(allow|deny):(ip|name):(.+)$/i.exec(rule.trim()) ?? [];
    if (!action) throw new Error(`"${rule}" is not allow or deny, then ip or name, then a pattern`);
    if (pattern.includes('/'))
      throw new Error(`"${rule}" would match nothing: a pattern has * and ?, not a prefix length`);
    const source = pattern.replace(/\W/g, (char) => ({ '*': '.*', '?': '.' })[char] ?? `\\${char}`);
    return {
      allows: /allow/i.test(action),
      byName: /name/i.test(subject ?? ''),
      pattern,
      regex: new RegExp(`^${source}$`, 'i'),
    };
  });
  return async (ip) => {
    let name: string | undefined;
    for (const { allows, byName, pattern, regex } of rules) {
      if (byName && pattern === 'localhost') {
        if (isOwnAddress(ip)) return allows;
        continue;
      }
      if (byName) name ??= await nameOf(ip);
      if (regex.test(byName ? (name ?? ip) : ip)) return allows;
    }
    return true;
  };
}
