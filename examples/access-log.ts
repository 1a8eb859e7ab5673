// Server errors for each path and minute, by the time in the log line, written exactly once into errors.db.
//   headgate run examples/access-log.ts --checkpoint-dir state
//   headgate send access.log
import { type Job, minutes, seconds } from 'headgate';

// 203.0.113.9 - - [21/Dec/2026:14:03:07 +0100] "GET /cart?id=7 HTTP/1.1" 503 19
const LINE = /\[(\d+)\/(\w+)\/(\d+):([\d:]+ [+-]\d{4})\] "\S+ ([^\s?"]+)[^"]*" (\d{3})/;

function parse(line: string) {
  const [, day, month, year, clock, path = '', status] = LINE.exec(line) ?? [];
  return { line, path, time: Date.parse(`${day} ${month} ${year} ${clock}`), isError: Number(status) >= 500 };
}

const accessLog: Job = (events) => {
  // Every request moves time on, so the good ones are filtered out only after the window.
  const byMinute = events
    .map((event) => parse(event.body.toString()))
    .eventTimeWindows((request) => request.time, minutes(1), { latenessMs: seconds(30) });

  byMinute
    .reduceByKey(
      (request) => [request.path, request.isError ? 1 : 0],
      (a, b) => a + b,
    )
    .filter(([, errors]) => errors > 0)
    .saveToSqlite('errors.db', 'INSERT INTO errors VALUES (?, ?, ?)', {
      setUp: 'CREATE TABLE IF NOT EXISTS errors (minute TEXT, path TEXT, count INTEGER)',
      parameters: ([{ start, key }, errors]) => [new Date(start), key, errors],
    });

  byMinute.late.map(({ line }) => `late or unreadable: ${line}`).print(10, { skipEmpty: true });
};

export default accessLog;
