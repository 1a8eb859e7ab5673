import { printable } from '../../base/log/printable.ts';
import { formatRecord } from './format.ts';
import type { Output } from './output.ts';

const RULE = '-'.repeat(43);

export function printOutput(count: number, skipEmpty: boolean): Output<unknown> {
  return {
    name: 'print',
    async write(partitions, { time }) {
      const first = partitions.flatMap((records) => records.slice(0, count + 1));
      if (skipEmpty && first.length === 0) return;
      const lines = first.slice(0, count).map((record) => printable(formatRecord(record)));
      const text = [RULE, `Time: ${time} ms`, RULE, ...lines, ...(first.length > count ? ['...'] : []), '', ''].join(
        '\n',
      );
      await new Promise<void>((resolve, reject) => {
        process.stdout.write(text, (error) => (error ? reject(error) : resolve()));
      });
    },
  };
}
