const MASK = '******';
const SECRET_WORD =
  'pass(?:word|wd|phrase)?|pwd|secret|token|credentials?|jaas|authorization|api[._-]?key|access[._-]?key';
const SECRET_KEY = new RegExp(SECRET_WORD, 'i');
const USER_INFO = /(:\/\/)\S*@/g;
const ASSIGNMENT = new RegExp(
  String.raw`((?:${SECRET_WORD})["']?[=: ]\s*(?:bearer |basic )?)(?:"[^"]*"|'[^']*'|[^\s&;]+)`,
  'gi',
);

export const mayHoldSecret = (text: string): boolean => SECRET_KEY.test(text) || maskValue(text) !== text;

/** Hides the credentials of a URL, and whatever a query or a command line calls a password or the like. */
export const maskValue = (value: string): string =>
  value.replace(USER_INFO, `$1${MASK}@`).replace(ASSIGNMENT, `$1${MASK}`);

export const maskSetting = (key: string, value: string): string => (SECRET_KEY.test(key) ? MASK : maskValue(value));
