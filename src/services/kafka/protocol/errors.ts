/** The errors that brokers give us, by their codes. */
const NAMES = {
  1: 'OFFSET_OUT_OF_RANGE',
  2: 'CORRUPT_MESSAGE',
  3: 'UNKNOWN_TOPIC_OR_PARTITION',
  5: 'LEADER_NOT_AVAILABLE',
  6: 'NOT_LEADER_OR_FOLLOWER',
  7: 'REQUEST_TIMED_OUT',
  9: 'REPLICA_NOT_AVAILABLE',
  10: 'MESSAGE_TOO_LARGE',
  14: 'COORDINATOR_LOAD_IN_PROGRESS',
  15: 'COORDINATOR_NOT_AVAILABLE',
  16: 'NOT_COORDINATOR',
  17: 'INVALID_TOPIC',
  18: 'RECORD_LIST_TOO_LARGE',
  19: 'NOT_ENOUGH_REPLICAS',
  20: 'NOT_ENOUGH_REPLICAS_AFTER_APPEND',
  22: 'ILLEGAL_GENERATION',
  23: 'INCONSISTENT_GROUP_PROTOCOL',
  24: 'INVALID_GROUP_ID',
  25: 'UNKNOWN_MEMBER_ID',
  26: 'INVALID_SESSION_TIMEOUT',
  27: 'REBALANCE_IN_PROGRESS',
  29: 'TOPIC_AUTHORIZATION_FAILED',
  30: 'GROUP_AUTHORIZATION_FAILED',
  31: 'CLUSTER_AUTHORIZATION_FAILED',
  32: 'INVALID_TIMESTAMP',
  33: 'UNSUPPORTED_SASL_MECHANISM',
  34: 'ILLEGAL_SASL_STATE',
  38: 'INVALID_REPLICATION_FACTOR',
  43: 'UNSUPPORTED_FOR_MESSAGE_FORMAT',
  56: 'KAFKA_STORAGE_ERROR',
  58: 'SASL_AUTHENTICATION_FAILED',
  76: 'UNSUPPORTED_COMPRESSION_TYPE',
  78: 'OFFSET_NOT_AVAILABLE',
  79: 'MEMBER_ID_REQUIRED',
  87: 'INVALID_RECORD',
} as const;

export type ErrorName = (typeof NAMES)[keyof typeof NAMES];

const REMEDIES: Partial<Record<ErrorName, string>> = {
  UNKNOWN_TOPIC_OR_PARTITION: 'create the topic, or correct its name',
  MESSAGE_TOO_LARGE: "raise the topic's max.message.bytes",
  NOT_ENOUGH_REPLICAS: 'fewer brokers have it than min.insync.replicas asks for',
  INCONSISTENT_GROUP_PROTOCOL: "the group's other members must allow the range or roundrobin assignor",
  INVALID_SESSION_TIMEOUT: "set session.timeout.ms within the brokers' bounds",
  TOPIC_AUTHORIZATION_FAILED: "check the topic's ACLs",
  GROUP_AUTHORIZATION_FAILED: "check the group's ACLs",
  KAFKA_STORAGE_ERROR: "the broker's disk is full or failing",
  UNSUPPORTED_COMPRESSION_TYPE: 'use another compression.type',
};

const nameOf = (code: number): ErrorName | undefined => (NAMES as Record<number, ErrorName>)[code];

export const isError = (code: number, ...names: ErrorName[]): boolean => names.some((name) => name === nameOf(code));

export function describeError(code: number): string {
  const name = nameOf(code);
  if (!name) return `the error ${code}; see the broker's log`;
  return REMEDIES[name] ? `${name} (${REMEDIES[name]})` : name;
}
