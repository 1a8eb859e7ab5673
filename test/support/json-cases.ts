/** Requests to the http source that are not standard JSON. The interop suite shows that Flume agrees on each. */

/** The text, and its one event's body and headers. */
export const LENIENT_JSON = [
  ['[{"body": "one\ntwo\tthree\u0001"}]', 'one\ntwo\tthree\u0001'],
  ['[{body: hello, headers: {host: web-1.example, n: 007}}]', 'hello', { host: 'web-1.example', n: '007' }],
  ["[{'body': 'it\\'s \"so\"'}]", 'it\'s "so"'],
  ['[{"body": "a\\\nb\\/\\u00E9\\b\\f\\r"}]', 'a\nb/é\b\f\r'],
  ['[{"body": True, "headers": {"a": -0, "b": 1.50E+3, "c": NaN}}]', 'true', { a: '-0', b: '1.50E+3', c: 'NaN' }],
  ['[{"body": nullable, "headers": NULL}]', 'nullable'],
  ['[{"body": null, "headers": {}}]', ''],
  ['# one\n[ // two\n{ /* three */ body = a; headers => {b: c}}]\r\n', 'a', { b: 'c' }],
  [')]}\'\n[{"body": "guarded"}]', 'guarded'],
  ['[{"headers": [["a", "b"], [1, 2]], "body": "pairs"}]', 'pairs', { a: 'b', 1: '2' }],
  ['[{"headers": [], "body": "as PHP writes no headers"}]', 'as PHP writes no headers'],
  ['[{"body": "x", "other": [1,, {a: [null,]}]}]', 'x'],
  ['[{"body": "first", "body": "last"}]', 'last'],
];

/** The text, and what we say of it. */
export const REFUSED_JSON = [
  ['[{"body": "C:\\data\\shop\\x41.log"}]', /\\d is not an escape/],
  ['[{"body": "\\x41"}]', /\\x is not an escape/],
  ['[{"body": "\\0"}]', /\\0 is not an escape/],
  ['[{"body": "C:\\users"}]', /\\u is not an escape/],
  ['[{"body": "x", "other": "\\v"}]', /\\v is not an escape/],
  ['[{"body": "x",}]', /a name should be here/],
  ['[{"body": "x"},]', /event 1 is missing/],
  ['[null]', /event 0 is missing/],
  ['["text"]', /not an object/],
  ['[{"body": two words}]', /a comma or } should be here/],
  ['[{"body": /var/log}]', /a value should be here/],
  ['[{"body": "x"}][{"body": "y"}]', /the end should be here/],
  ['[{"body": "x"}] // done', /the end should be here/],
  ['[{"body": "x}]', /it ends where a closing quote/],
  ['[{"body": "x"} /* ]', /a comment does not end/],
  ['[{"body": {"a": 1}}]', /must be a string/],
  ['[{"headers": {"a": 1, "a": 2}}]', /has the header "a" twice/],
  ['[{"headers": {"a": [1]}}]', /must be a string/],
  ['[{"headers": "a"}]', /not an object/],
  ['', /not an array/],
];
