import { countedFrameAt, withoutLineEnd } from '../../../base/text/octet-counting.ts';
import { PRIORITY } from './parse.ts';

/** Undefined unless the counts cover the datagram exactly. */
function countedMessages(datagram: Buffer): Buffer[] | undefined {
  const messages: Buffer[] = [];
  for (let position = 0; position < datagram.length; ) {
    const frame = countedFrameAt(datagram, position);
    if (!frame || frame.end > datagram.length) return undefined;
    messages.push(withoutLineEnd(datagram.subarray(frame.start, frame.end)));
    position = frame.end;
  }
  return messages;
}

/** A datagram is one message (RFC 5426), unless it has octet counts, or each of its lines has a priority of its own. */
export function messagesOf(datagram: Buffer): Buffer[] {
  const counted = countedMessages(datagram);
  if (counted) return counted;
  const message = withoutLineEnd(datagram);
  if (!message.includes(0x0a)) return message.length > 0 ? [message] : [];
  const lines = message.toString('latin1').split(/\r?\n/).filter(Boolean);
  return lines.every((line) => PRIORITY.test(line)) ? lines.map((line) => Buffer.from(line, 'latin1')) : [message];
}
