/** The requests that we make. Each range of versions has one that Kafka 2.0 takes and one that Kafka 4 does. */
import {
  always,
  array,
  bytes,
  int8,
  int16,
  int32,
  int64,
  optionalArray,
  optionalString,
  since,
  string,
  struct,
  type Type,
} from './types.ts';

export interface Api<Request, Response> {
  readonly name: string;
  readonly key: number;
  readonly versions: readonly [oldest: number, newest: number];
  readonly request: Type<Request>;
  readonly response: Type<Response>;
}

function api<Request, Response>(
  name: string,
  key: number,
  versions: readonly [number, number],
  request: Type<Request>,
  response: Type<Response>,
): Api<Request, Response> {
  return { name, key, versions, request, response };
}

const byTopic = <T>(partition: Type<T>) => array(struct({ topic: string, partitions: array(partition) }));

const throttleMs = always(int32);
const replicaId = always(int32, -1);
const outcome = struct({ throttleMs, error: int16 });
const member = { groupId: string, generation: int32, memberId: string };

/** The first version of Produce that allows zstd, and the newest of Fetch that Kafka 2.0 has. */
export const PRODUCE_WITH_ZSTD = 7;
export const FETCH_OF_2_0 = 8;

export const API_VERSIONS = api(
  'ApiVersions',
  18,
  [0, 0],
  struct({}),
  struct({ error: int16, apis: array(struct({ key: int16, oldest: int16, newest: int16 })) }),
);

export const SASL_HANDSHAKE = api(
  'SaslHandshake',
  17,
  [1, 1],
  struct({ mechanism: string }),
  struct({ error: int16, mechanisms: array(string) }),
);

export const SASL_AUTHENTICATE = api(
  'SaslAuthenticate',
  36,
  [0, 0],
  struct({ token: bytes }),
  struct({ error: int16, message: optionalString, token: bytes }),
);

export const METADATA = api(
  'Metadata',
  3,
  [4, 4],
  struct({ topics: optionalArray(string), mayCreate: int8 }),
  struct({
    throttleMs,
    brokers: array(struct({ id: int32, host: string, port: int32, rack: always(optionalString) })),
    clusterId: always(optionalString),
    controller: always(int32),
    topics: array(
      struct({
        error: int16,
        topic: string,
        isInternal: int8,
        partitions: array(
          struct({
            error: int16,
            partition: int32,
            leader: int32,
            replicas: always(array(int32)),
            inSync: always(array(int32)),
          }),
        ),
      }),
    ),
  }),
);

export const PRODUCE = api(
  'Produce',
  0,
  [5, 7],
  struct({
    transactionalId: always(optionalString),
    acks: int16,
    timeoutMs: int32,
    topics: byTopic(struct({ partition: int32, records: bytes })),
  }),
  struct({
    topics: byTopic(
      struct({
        partition: int32,
        error: int16,
        firstOffset: always(int64),
        appendTime: always(int64),
        logStart: always(int64),
      }),
    ),
    throttleMs: int32,
  }),
);

export const FETCH = api(
  'Fetch',
  1,
  [7, 10],
  struct({
    replicaId,
    waitMs: int32,
    bytesMin: int32,
    bytesMax: int32,
    isolation: int8,
    sessionId: always(int32, 0),
    sessionEpoch: always(int32, -1),
    topics: byTopic(
      struct({
        partition: int32,
        leaderEpoch: always(since(9, int32), -1),
        offset: int64,
        logStart: always(int64, -1),
        bytesMax: int32,
      }),
    ),
    forgotten: always(array(string), []),
  }),
  struct({
    throttleMs,
    error: int16,
    sessionId: always(int32),
    topics: byTopic(
      struct({
        partition: int32,
        error: int16,
        highWatermark: int64,
        lastStable: int64,
        logStart: always(int64),
        aborted: array(struct({ producerId: int64, firstOffset: int64 })),
        records: bytes,
      }),
    ),
  }),
);

export const LIST_OFFSETS = api(
  'ListOffsets',
  2,
  [2, 3],
  struct({ replicaId, isolation: int8, topics: byTopic(struct({ partition: int32, timestamp: int64 })) }),
  struct({
    throttleMs,
    topics: byTopic(struct({ partition: int32, error: int16, timestamp: always(int64), offset: int64 })),
  }),
);

export const FIND_COORDINATOR = api(
  'FindCoordinator',
  10,
  [1, 2],
  struct({ groupId: string, keyType: always(int8, 0) }),
  struct({ throttleMs, error: int16, message: always(optionalString), id: int32, host: string, port: int32 }),
);

export const JOIN_GROUP = api(
  'JoinGroup',
  11,
  [2, 4],
  struct({
    groupId: string,
    sessionMs: int32,
    rebalanceMs: int32,
    memberId: string,
    protocolType: always(string, 'consumer'),
    protocols: array(struct({ name: string, subscription: bytes })),
  }),
  struct({
    throttleMs,
    error: int16,
    generation: int32,
    protocol: always(string),
    leader: string,
    memberId: string,
    members: array(struct({ memberId: string, subscription: bytes })),
  }),
);

export const SYNC_GROUP = api(
  'SyncGroup',
  14,
  [1, 2],
  struct({ ...member, assignments: array(struct({ memberId: string, assignment: bytes })) }),
  struct({ throttleMs, error: int16, assignment: bytes }),
);

export const HEARTBEAT = api('Heartbeat', 12, [1, 2], struct(member), outcome);

export const LEAVE_GROUP = api('LeaveGroup', 13, [1, 2], struct({ groupId: string, memberId: string }), outcome);

export const OFFSET_COMMIT = api(
  'OffsetCommit',
  8,
  [3, 4],
  struct({
    ...member,
    retentionMs: always(int64, -1),
    topics: byTopic(struct({ partition: int32, offset: int64, note: always(string, '') })),
  }),
  struct({ throttleMs, topics: byTopic(struct({ partition: int32, error: int16 })) }),
);

export const OFFSET_FETCH = api(
  'OffsetFetch',
  9,
  [3, 4],
  struct({ groupId: string, topics: byTopic(int32) }),
  struct({
    throttleMs,
    topics: byTopic(struct({ partition: int32, offset: int64, note: always(optionalString), error: int16 })),
    error: int16,
  }),
);

/** What the members of a group tell each other. Later versions only add fields at the end. */
export const SUBSCRIPTION = struct({ version: always(int16, 0), topics: array(string), userData: always(bytes) });
export const ASSIGNMENT = struct({ version: always(int16, 0), topics: byTopic(int32), userData: always(bytes) });

export function groupBy<T, K>(items: Iterable<T>, keyFor: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) if (!groups.get(keyFor(item))?.push(item)) groups.set(keyFor(item), [item]);
  return groups;
}

/** From a flat list to the protocol's two levels. */
export function nest<T extends { readonly topic: string }, P>(
  items: Iterable<T>,
  toPartition: (item: T) => P,
): { topic: string; partitions: P[] }[] {
  return Array.from(
    groupBy(items, ({ topic }) => topic),
    ([topic, own]) => ({ topic, partitions: own.map(toPartition) }),
  );
}

export function flatten<P extends object>(
  topics: readonly { topic: string; partitions: readonly P[] }[],
): (P & { topic: string })[] {
  return topics.flatMap(({ topic, partitions }) => partitions.map((partition) => ({ ...partition, topic })));
}
