export default (events) => {
  events
    .flatMap((event) => event.body.toString().split(' '))
    .map((word) => [word, 1])
    .reduceByKey((a, b) => a + b)
    .foreachRDD((counts) => console.log(`words ${counts.reduce((sum, [, count]) => sum + count, 0)}`));
};
