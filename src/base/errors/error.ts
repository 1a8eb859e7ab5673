/** Stable names for what went wrong. Callers branch on these, never on a message. */
export type ErrorCode =
  | 'BATCH_TOO_LARGE'
  | 'CHANNEL_FULL'
  | 'CLOSED'
  | 'CONNECTION_FAILED'
  | 'DEAD_LETTERS_FULL'
  | 'FORBIDDEN'
  | 'FRAME_TOO_LARGE'
  | 'INVALID_ARGUMENT'
  | 'INVALID_CONFIG'
  | 'INVALID_STATE'
  | 'JOB_FAILED'
  | 'LISTEN_FAILED'
  | 'MALFORMED'
  | 'NOT_AVRO_RPC'
  | 'NOT_FOUND'
  | 'OFFSETS_LOST'
  | 'PAUSED'
  | 'PROTOCOL_MISMATCH'
  | 'REFUSED'
  | 'REMOTE_ERROR'
  | 'STATE_MISMATCH'
  | 'STORE_IN_USE'
  | 'STORE_UNUSABLE'
  | 'STORE_FAILED'
  | 'TIMEOUT'
  | 'UNAUTHORIZED'
  | 'UNDELIVERABLE'
  | 'UNREADABLE_INPUT';

/** An expected failure. Its message names the place, the cause and, where there is one, the remedy. */
export class HeadgateError extends Error {
  override readonly name = 'HeadgateError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** The `code` of one of our errors, of a system error or of a library's. */
export function codeOf(error: unknown): string | undefined {
  const code = typeof error === 'object' && error !== null && 'code' in error ? error.code : undefined;
  return typeof code === 'string' ? code : undefined;
}

export function messageOf(error: unknown): string {
  // A connection tried on several addresses fails with an empty message of its own.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

export function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}
