/** What Hadoop's configuration says about writing to one S3 bucket. No message here quotes a value that may be secret. */
import { createHash } from 'node:crypto';
import type { HeadObjectRequest, ObjectCannedACL, PutObjectRequest, StorageClass } from '@aws-sdk/client-s3';
import { HeadgateError } from '../../base/errors/error.ts';

export interface S3aSettings {
  readonly endpoint: string | undefined;
  readonly region: string | undefined;
  readonly isPathStyle: boolean | undefined;
  readonly credentials: { accessKeyId: string; secretAccessKey: string; sessionToken?: string } | undefined;
  /** For each upload. */
  readonly upload: Partial<PutObjectRequest>;
  /** For each request about an object. */
  readonly access: Pick<
    HeadObjectRequest,
    'SSECustomerAlgorithm' | 'SSECustomerKey' | 'SSECustomerKeyMD5' | 'RequestPayer'
  >;
  /** The keys that are set, may matter, and are not obeyed. */
  readonly unheeded: readonly string[];
}

const PREFIX = 'fs.s3a.';

/** These tune Hadoop's own client, or concern reading, listing and committing. They change nothing that is stored. */
const TUNING =
  /^(?:impl|attempts|block|buffer|change|committer|connection\.(?!ssl)|directory|etag|executor|experimental|fast|input|list|max|metadatastore|multiobjectdelete|multipart|paging|prefetch|readahead|retry|s3guard|select|socket|threads|user\.agent|vectored)/;

/** Without these, data would be written under another identity or to another place than was meant. */
const INDISPENSABLE = ['assumed.role.arn', 'accesspoint.arn', 'delegation.token.binding'];

/** Providers whose credentials are found here too: in these keys, or by the AWS SDK. */
const USUAL_PROVIDER =
  /\.(?:SimpleAWS|TemporaryAWS|EnvironmentVariable|IAMInstance|InstanceProfile|Container|EC2Container|Default(?:AWS)?|Profile|WebIdentityToken(?:File)?)CredentialsProvider(?:Chain|Wrapper)?$/;

const refusal = (cause: string): HeadgateError => new HeadgateError('INVALID_CONFIG', `Hadoop's ${cause}`);

/** The keys without their prefix. A bucket's own come before the general ones. */
class BucketKeys {
  readonly #site: ReadonlyMap<string, string>;
  readonly #ownPrefix: string;
  readonly #asked = new Set<string>();

  constructor(site: ReadonlyMap<string, string>, bucket: string) {
    this.#site = site;
    this.#ownPrefix = `${PREFIX}bucket.${bucket}.`;
  }

  /** The first that is set of a key's names. */
  get(...names: string[]): string | undefined {
    for (const name of names) this.#asked.add(name);
    const keys = [this.#ownPrefix, PREFIX].flatMap((prefix) => names.map((name) => prefix + name));
    return keys.map((key) => this.#site.get(key)).find((value) => value !== undefined);
  }

  flag(name: string): boolean | undefined {
    const value = this.get(name);
    return value === undefined ? undefined : value.toLowerCase() === 'true';
  }

  /** The full keys that no one has asked for. */
  unasked(): string[] {
    return [...this.#site.keys()].filter((key) => {
      const prefix = [this.#ownPrefix, PREFIX].find((each) => key.startsWith(each));
      const name = key.slice(prefix?.length);
      return prefix && !name.startsWith('bucket.') && !this.#asked.has(name) && !TUNING.test(name);
    });
  }
}

function encryptionOf(keys: BucketKeys): Pick<S3aSettings, 'upload' | 'access'> {
  const algorithm = keys.get('encryption.algorithm', 'server-side-encryption-algorithm')?.toUpperCase();
  const key = keys.get('encryption.key', 'server-side-encryption.key', 'server-side-encryption-key');
  switch (algorithm) {
    case undefined:
      return { upload: {}, access: {} };
    case 'AES256':
      return { upload: { ServerSideEncryption: 'AES256' }, access: {} };
    case 'SSE-KMS':
    case 'DSSE-KMS': {
      const ServerSideEncryption = algorithm === 'SSE-KMS' ? 'aws:kms' : 'aws:kms:dsse';
      return { upload: { ServerSideEncryption, ...(key && { SSEKMSKeyId: key }) }, access: {} };
    }
    case 'SSE-C': {
      const bytes = Buffer.from(key ?? '', 'base64');
      if (bytes.length !== 32) throw refusal(`${PREFIX}encryption.key must be 32 bytes in Base64, for SSE-C`);
      const SSECustomerKeyMD5 = createHash('md5').update(bytes).digest('base64');
      const SSECustomerKey = bytes.toString('base64');
      return { upload: {}, access: { SSECustomerAlgorithm: 'AES256', SSECustomerKey, SSECustomerKeyMD5 } };
    }
    default:
      throw refusal(
        `${PREFIX}encryption.algorithm is none of AES256, SSE-KMS, DSSE-KMS and SSE-C, which Headgate does`,
      );
  }
}

function credentialsOf(keys: BucketKeys, site: ReadonlyMap<string, string>): S3aSettings['credentials'] {
  const accessKeyId = keys.get('access.key') ?? site.get('fs.s3n.awsAccessKeyId');
  const secretAccessKey = keys.get('secret.key') ?? site.get('fs.s3n.awsSecretAccessKey');
  const sessionToken = keys.get('session.token');
  if (accessKeyId && secretAccessKey) return { accessKeyId, secretAccessKey, ...(sessionToken && { sessionToken }) };
  if (accessKeyId || secretAccessKey || sessionToken)
    throw refusal(`${PREFIX}access.key and ${PREFIX}secret.key must both be set, or no credentials at all`);
  return undefined;
}

/** Throws if something that protects the data cannot be obeyed. */
export function readS3aSettings(site: ReadonlyMap<string, string>, bucket: string): S3aSettings {
  const keys = new BucketKeys(site, bucket);
  const missed = INDISPENSABLE.find((name) => keys.get(name));
  if (missed) throw refusal(`${PREFIX}${missed} asks for something that Headgate does not do`);

  const [server, scheme] = [keys.get('endpoint'), keys.flag('connection.ssl.enabled') === false ? 'http' : 'https'];
  const [acl, storageClass] = [keys.get('acl.default'), keys.get('create.storage.class')];
  const { upload, access } = encryptionOf(keys);
  const providers = keys.get('aws.credentials.provider')?.split(/\s*,\s*/) ?? [];
  return {
    endpoint: server && (server.includes('://') ? server : `${scheme}://${server}`),
    region: keys.get('endpoint.region') ?? /\bs3[.-]([a-z]{2}(?:-[a-z]+)+-\d+)\.amazonaws\.com/.exec(server ?? '')?.[1],
    isPathStyle: keys.flag('path.style.access'),
    credentials: credentialsOf(keys, site),
    upload: {
      ...upload,
      // Hadoop writes BucketOwnerFullControl for bucket-owner-full-control.
      ...(acl && { ACL: acl.replace(/(?<=[a-z])(?=[A-Z])/g, '-').toLowerCase() as ObjectCannedACL }),
      ...(storageClass && { StorageClass: storageClass.toUpperCase() as StorageClass }),
    },
    access: { ...access, ...(keys.flag('requester.pays.enabled') && { RequestPayer: 'requester' }) },
    unheeded: [
      ...keys.unasked(),
      ...(providers.every((name) => USUAL_PROVIDER.test(name)) ? [] : [`${PREFIX}aws.credentials.provider`]),
      ...['hadoop.security.credential.provider.path'].filter((key) => site.has(key)),
    ],
  };
}
