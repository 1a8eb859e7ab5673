import { HeadgateError } from '../../base/errors/error.ts';

const PORTS = { http: 9870, https: 9871 };

/** The web addresses of the NameNodes behind `hdfs://authority`, the standby's included. */
export function nameNodeUrls(authority: string, site: ReadonlyMap<string, string>): string[] {
  if (site.get('hadoop.security.authentication')?.toLowerCase() === 'kerberos') {
    throw new HeadgateError('INVALID_CONFIG', "Hadoop's configuration asks for Kerberos, which Headgate does not do");
  }
  const scheme = site.get('dfs.http.policy') === 'HTTPS_ONLY' ? 'https' : 'http';
  const list = (key: string): string[] => site.get(key)?.split(/\s*,\s*/) ?? [];
  const hostOf = (address: string): string => address.replace(/:\d+$/, '');
  const urlOf = (suffix: string, rpcAddress: string): string => {
    const [host, web] = [hostOf(rpcAddress), site.get(`dfs.namenode.${scheme}-address${suffix}`)];
    return `${scheme}://${web?.replace(/^0\.0\.0\.0(?=:)/, host) ?? `${host}:${PORTS[scheme]}`}`;
  };

  for (const service of list('dfs.nameservices')) {
    const ids = list(`dfs.ha.namenodes.${service}`);
    const suffixes = ids.length > 0 ? ids.map((id) => `.${service}.${id}`) : [`.${service}`];
    const rpcAddresses = suffixes.map((suffix) => site.get(`dfs.namenode.rpc-address${suffix}`) ?? service);
    if (service === authority || rpcAddresses.includes(authority))
      return suffixes.map((suffix, i) => urlOf(suffix, rpcAddresses[i] as string));
  }
  // The plain key describes the default cluster, which need not be this one.
  const defaultHost = hostOf(
    /^hdfs:\/\/([^/]*)/.exec(site.get('fs.defaultFS') ?? site.get('fs.default.name') ?? '')?.[1] ?? authority,
  );
  return [urlOf(defaultHost === hostOf(authority) ? '' : '.elsewhere', authority)];
}
