/** The system's codes for Hadoop's exceptions, so that callers treat every file system alike. */
const BY_EXCEPTION: Readonly<Record<string, string>> = {
  FileNotFoundException: 'ENOENT',
  FileAlreadyExistsException: 'EEXIST',
  ParentNotDirectoryException: 'ENOTDIR',
  InvalidPathException: 'EINVAL',
  PathComponentTooLongException: 'ENAMETOOLONG',
  AccessControlException: 'EACCES',
  StandbyException: 'EHOSTDOWN',
  UnsupportedOperationException: 'ENOTSUP',
  AlreadyBeingCreatedException: 'EBUSY',
  RecoveryInProgressException: 'EBUSY',
};

/** Some causes have no exception of their own, or reach us wrapped in another. These come first. */
const BY_MESSAGE: readonly (readonly [RegExp, string])[] = [
  [/^Invalid value for webhdfs parameter \\"op/, 'ENOTSUP'],
  [/is not a directory/, 'ENOTDIR'],
  [/^Invalid (?:path|file) name|is not a valid DFS filename|^java\.net\.URISyntaxException/, 'EINVAL'],
  [/^Failed to \w+ .* (?:lease|recovery)/, 'EBUSY'],
];

/** What a failed call's answer says, without Java's stack trace. */
export function explain(status: number, answer: string): { code: string; text: string } {
  const [, exception = ''] = /"exception"\s*:\s*"(\w+)"/.exec(answer) ?? [];
  const [, message = `status ${status}`] = /"message"\s*:\s*"((?:[^"\\]|\\[^n]){1,600})/.exec(answer) ?? [];
  const code = BY_MESSAGE.find(([pattern]) => pattern.test(message))?.[1] ?? BY_EXCEPTION[exception] ?? 'EIO';
  return { code, text: `${exception} ${message}`.trim() };
}
