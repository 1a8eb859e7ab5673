import { userInfo } from 'node:os';
import { posix, resolve } from 'node:path';
import { HeadgateError } from '../../base/errors/error.ts';
import { missingPackage } from '../../base/modules/optional.ts';
import { nameNodeUrls } from '../hadoop/name-nodes.ts';
import { readS3aSettings } from '../hadoop/s3a.ts';
import { readHadoopSite } from '../hadoop/site.ts';
import type { FileSystem, SinkFiles } from './file-system.ts';
import { localFiles } from './local.ts';
import { S3_FILE_BYTES_MAX, StagedS3 } from './s3.ts';
import { WebHdfs } from './webhdfs.ts';

export interface Location<Files = FileSystem> {
  readonly files: Files;
  /** Names the file system, as in `file://`. It holds no secret. */
  readonly origin: string;
  readonly path: string;
  /** Where it really is, for people. */
  readonly shown: string;
  readonly fileBytesMax?: number;
  /** Keys of Hadoop's configuration that bear on it, and have no effect here. */
  readonly unheeded?: readonly string[];
}

export interface HdfsHints {
  /** The NameNodes' web addresses, in place of those that Hadoop's configuration gives. */
  readonly urls?: readonly string[] | undefined;
  readonly proxyUser?: string | undefined;
  readonly timeoutMs?: number | undefined;
  readonly env?: NodeJS.ProcessEnv;
}

export interface S3Hints {
  readonly staging: string;
  readonly endpoint: string | undefined;
  readonly region: string | undefined;
}

/** As in Hadoop, `%` in a URI is not an escape, and a path without a scheme is on the default file system. */
function split(
  uri: string,
  site: () => ReadonlyMap<string, string>,
  fallback = 'file://',
): { scheme: string; authority: string; path: string } {
  const parts = (text: string): (string | undefined)[] =>
    /^([a-z][a-z0-9+.-]+):(?:\/\/([^/]*))?(.*)$/is.exec(text) ?? [];
  const [, ownScheme, ownAuthority, path = uri] = parts(uri);
  const needsDefault = !ownScheme || (!ownAuthority && ownScheme.toLowerCase() !== 'file');
  const [, scheme, authority] = needsDefault
    ? parts(site().get('fs.defaultFS') ?? site().get('fs.default.name') ?? fallback)
    : [];
  return { scheme: (ownScheme ?? scheme ?? 'file').toLowerCase(), authority: ownAuthority || authority || '', path };
}

/** Finds the file system of a path or a URI: the local one, or HDFS. */
export function locate(
  uri: string,
  { urls, proxyUser, timeoutMs = 30_000, env = process.env }: HdfsHints = {},
): Location {
  const site = (): ReadonlyMap<string, string> => readHadoopSite(env);
  const { scheme, authority, path } = split(uri, site, urls && 'hdfs://default');
  if (scheme === 'file')
    return { files: localFiles, origin: 'file://', path: resolve(path), shown: `file://${resolve(path)}` };
  const invalid = (cause: string): HeadgateError => new HeadgateError('INVALID_ARGUMENT', cause);
  if (!/^(?:s?web)?hdfs$/.test(scheme))
    throw invalid(`there is no file system for ${scheme}: here; use file://, hdfs:// or webhdfs://`);
  if (!authority && !urls)
    throw invalid('the path names no NameNode; write hdfs://HOST:8020/..., or set HADOOP_CONF_DIR');

  const isDirect = scheme !== 'hdfs' && /:\d+$/.test(authority);
  const found =
    urls ??
    (isDirect ? [`${scheme === 'webhdfs' ? 'http' : 'https'}://${authority}`] : nameNodeUrls(authority, site()));
  if (!found.every((url) => URL.canParse(url))) throw invalid("the NameNode's host or port is not valid");
  const user = env.HADOOP_USER_NAME || userInfo().username;
  const absolute = posix.resolve('/user', proxyUser ?? user, path || '/');
  const origins = found.map((url) => new URL(url).origin);
  const origin = `${scheme}://${authority}`;
  return {
    files: new WebHdfs({ urls: origins, user, proxyUser, timeoutMs }),
    origin,
    path: absolute,
    shown: `via ${origins.join(' or ')}: ${origin}${absolute}`,
  };
}

/** Like `locate`, and S3 too, which can only be written. */
export function locateForSink(
  uri: string,
  hdfs: HdfsHints,
  { staging, endpoint, region }: S3Hints,
): Location<SinkFiles> {
  const env = hdfs.env ?? process.env;
  const { scheme, authority, path } = split(uri, () => readHadoopSite(env));
  if (!/^s3[an]?$/.test(scheme)) return locate(uri, hdfs);
  const missing = missingPackage('@aws-sdk/client-s3');
  if (missing) throw new HeadgateError('INVALID_CONFIG', `${missing.cause}; ${missing.remedy}`);

  const site = readHadoopSite(env);
  // Old configurations have the keys in the URI.
  const [, ownId, ownSecret, bucket = ''] = /^(?:([^:@]*):([^@]*)@)?([a-z0-9][\w.-]*)$/i.exec(authority) ?? [];
  if (!bucket) throw new HeadgateError('INVALID_ARGUMENT', 'the path names no bucket; write s3a://BUCKET/...');
  const s3a = readS3aSettings(site, bucket);
  const credentials = ownId && ownSecret ? { accessKeyId: ownId, secretAccessKey: ownSecret } : s3a.credentials;
  const server = endpoint ? (endpoint.includes('://') ? endpoint : `https://${endpoint}`) : s3a.endpoint;
  const client = {
    region: region ?? s3a.region ?? env.AWS_REGION ?? 'us-east-1',
    forcePathStyle: s3a.isPathStyle ?? server !== undefined,
    ...(server && { endpoint: server }),
    ...(credentials && { credentials }),
  };
  const files = new StagedS3({ bucket, staging, client, upload: s3a.upload, access: s3a.access });
  const [origin, absolute] = [`s3://${bucket}`, posix.resolve('/', path)];
  return {
    files,
    origin,
    path: absolute,
    shown: origin + absolute,
    fileBytesMax: S3_FILE_BYTES_MAX,
    unheeded: s3a.unheeded,
  };
}
