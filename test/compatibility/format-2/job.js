class Tally {
  constructor(count = 0) {
    this.count = count;
  }
}

export default (events, ssc) => {
  ssc.registerClass(Tally, { encode: ({ count }) => count, decode: (count) => new Tally(count) });
  events
    .map(({ body }) => [{ word: String(body), language: 'en' }, 1])
    .updateStateByKey((ones, tally = new Tally()) => new Tally(tally.count + ones.length), { name: 'tallies' })
    .foreachRDD(() => {});
};
