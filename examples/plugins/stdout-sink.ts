// A sink: prints the bodies that are JSON, and sets the others aside as dead letters.
import { defineSink } from 'headgate';

export default defineSink({
  type: 'stdout',
  summary: 'Prints JSON bodies.',
  create: () => ({
    deliver(events, delivery) {
      let text = '';
      for (const event of events) {
        try {
          text += `${JSON.stringify(JSON.parse(event.body.toString()))}\n`;
        } catch {
          delivery.setAside(event, 'the body is not JSON');
        }
      }
      // The events leave the channel only once this has resolved.
      return new Promise((resolve, reject) =>
        process.stdout.write(text, (error) => (error ? reject(error) : resolve())),
      );
    },
  }),
});
