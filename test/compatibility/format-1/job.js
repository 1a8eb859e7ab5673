export default (events) =>
  events
    .map(({ body }) => [['all', 1], body])
    .updateStateByKey(
      (bodies, { count, seen } = { count: 0n, seen: new Set() }) => ({
        count: count + BigInt(bodies.length),
        seen: new Set([...seen, ...bodies.map(String)]),
      }),
      { name: 'summary' },
    )
    .foreachRDD(() => {});
