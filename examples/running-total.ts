// How often each word has ever been seen. The totals survive a restart, and a crash.
//   headgate run examples/running-total.ts --checkpoint-dir totals
import type { Job } from 'headgate';

const runningTotal: Job = (events) => {
  events
    .flatMap((event) => event.body.toString().split(' '))
    .countByValue()
    .updateStateByKey((counts, total = 0) => counts.reduce((a, b) => a + b, total), { name: 'totals' })
    .print();
};

export default runningTotal;
