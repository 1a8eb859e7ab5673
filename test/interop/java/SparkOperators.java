import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CountDownLatch;
import org.apache.spark.HashPartitioner;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.Optional;
import org.apache.spark.api.java.function.Function2;
import org.apache.spark.api.java.function.Function3;
import org.apache.spark.streaming.Duration;
import org.apache.spark.streaming.State;
import org.apache.spark.streaming.StateSpec;
import org.apache.spark.streaming.api.java.JavaDStream;
import org.apache.spark.streaming.api.java.JavaPairDStream;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import org.apache.spark.util.ManualClock;
import scala.Tuple2;

/**
 * Runs the graphs of test/support/graphs.ts side by side, and prints each batch as "output record record ...".
 * The arguments are a script and the number of batches. The script's lines are:
 *
 *   graph                                 starts a graph, whose streams are numbered from 0
 *   input key=n,key=n;key=n               a stream, with its batches
 *   step operator width slide parent...   a stream
 *   output name stream
 */
public class SparkOperators {
  /** State is written to the checkpoint directory every ten seconds, which is never reached. */
  private static final long BATCH_MS = 100;
  private static final long NONE = -7;
  private static final Function2<Long, Long, Long> ADD = (a, b) -> a + b;

  private static JavaStreamingContext context;
  private static CountDownLatch finished;

  public static void main(String[] args) throws Exception {
    SparkConf conf = new SparkConf().setAppName("operators").setMaster("local[2]")
        .set("spark.ui.enabled", "false").set("spark.default.parallelism", "1")
        .set("spark.shuffle.compress", "false").set("spark.broadcast.compress", "false")
        .set("spark.streaming.clock", ManualClock.class.getName());
    context = new JavaStreamingContext(conf, new Duration(BATCH_MS));
    context.sparkContext().setLogLevel("ERROR");
    context.checkpoint("checkpoint");
    List<JavaPairDStream<String, Long>> streams = new ArrayList<>();
    for (String line : Files.readAllLines(Paths.get(args[0]))) {
      String[] words = line.split(" ");
      switch (words[0]) {
        case "graph": streams.clear(); break;
        case "input": streams.add(input(words[1])); break;
        case "output": show(words[1], streams.get(Integer.parseInt(words[2]))); break;
        default:
          JavaPairDStream<String, Long> left = streams.get(Integer.parseInt(words[4]));
          JavaPairDStream<String, Long> right = streams.get(Integer.parseInt(words[words.length - 1]));
          Duration every = left.dstream().slideDuration();
          streams.add(step(words[1], left, right, every.times(Integer.parseInt(words[2])), every.times(Integer.parseInt(words[3]))));
      }
    }
    int batches = Integer.parseInt(args[1]);
    finished = new CountDownLatch(batches);
    // Outputs run in order, so this one ends each batch.
    input("").foreachRDD(batch -> finished.countDown());
    context.start();
    ((ManualClock) context.ssc().scheduler().clock()).advance(batches * BATCH_MS);
    while (finished.getCount() > 0) context.awaitTerminationOrTimeout(100);
    System.out.flush();
    System.exit(0);
  }

  private static JavaPairDStream<String, Long> step(
      String name, JavaPairDStream<String, Long> s, JavaPairDStream<String, Long> other, Duration width, Duration slide) {
    switch (name) {
      case "map": return s.mapValues(n -> n + 1);
      case "rekey": return s.mapToPair(pair -> new Tuple2<>(pair._2 > 0 ? "b" : pair._1, pair._2));
      case "filter": return s.filter(pair -> pair._2 % 3 != 0);
      case "flatMapValues":
        return s.flatMapValues(n -> (n % 2 != 0 ? Arrays.asList(n, n - 1) : Collections.<Long>emptyList()).iterator());
      case "transform": return s.repartition(2).transformToPair((JavaPairRDD<String, Long> batch) -> batch.mapValues(n -> 2 * n));
      case "count": return underOneKey(s.count());
      case "reduceByKey": return s.reduceByKey(ADD);
      case "union": return s.union(other);
      case "join": return s.join(other).mapValues(sides -> sides._1 - 2 * sides._2);
      case "leftOuterJoin": return s.leftOuterJoin(other).mapValues(sides -> sides._1 - 2 * sides._2.or(NONE));
      case "rightOuterJoin": return s.rightOuterJoin(other).mapValues(sides -> sides._1.or(NONE) - 2 * sides._2);
      case "fullOuterJoin": return s.fullOuterJoin(other).mapValues(sides -> sides._1.or(NONE) - 2 * sides._2.or(NONE));
      case "window": return s.window(width, slide);
      case "groupByKeyAndWindow": return s.groupByKeyAndWindow(width, slide).mapValues(SparkOperators::sum);
      case "reduceByKeyAndWindow": return s.reduceByKeyAndWindow(ADD, width, slide);
      case "inverse": return s.reduceByKeyAndWindow(ADD, (a, b) -> a - b, width, slide);
      case "reduceByWindow": return underOneKey(s.map(Tuple2::_2).reduceByWindow(ADD, width, slide));
      case "countByWindow": return underOneKey(s.countByWindow(width, slide));
      case "countByValueAndWindow": return s.map(Tuple2::_1).countByValueAndWindow(width, slide);
      case "updateStateByKey":
        return s.updateStateByKey(SparkOperators::totalUnlessZero, new HashPartitioner(1), initial());
      case "mapWithState": return pairs(s.reduceByKey(ADD).mapWithState(spec(SparkOperators::keepTotal).initialState(initial())));
      case "stateSnapshots": return s.mapWithState(spec(SparkOperators::keepTotal)).stateSnapshots();
      case "countToThree": return pairs(s.mapWithState(spec(SparkOperators::countToThree)));
      default: throw new IllegalArgumentException(name);
    }
  }

  private static StateSpec<String, Long, Long, Tuple2<String, Long>> spec(
      Function3<String, Optional<Long>, State<Long>, Tuple2<String, Long>> f) {
    return StateSpec.function(f);
  }

  private static Tuple2<String, Long> keepTotal(String key, Optional<Long> value, State<Long> state) {
    state.update(value.get() + (state.exists() ? state.get() : 0));
    return new Tuple2<>(key, state.get());
  }

  private static Tuple2<String, Long> countToThree(String key, Optional<Long> value, State<Long> state) {
    long count = 1 + (state.exists() ? state.get() : 0);
    if (count == 3) state.remove();
    else state.update(count);
    return new Tuple2<>(key, count);
  }

  private static Optional<Long> totalUnlessZero(List<Long> values, Optional<Long> state) {
    long total = state.or(0L) + sum(values);
    return total == 0 ? Optional.empty() : Optional.of(total);
  }

  private static long sum(Iterable<Long> values) {
    long total = 0;
    for (long value : values) total += value;
    return total;
  }

  private static JavaPairRDD<String, Long> initial() {
    return context.sparkContext().parallelizePairs(Arrays.asList(new Tuple2<>("a", 5L)), 1);
  }

  private static JavaPairDStream<String, Long> underOneKey(JavaDStream<Long> stream) {
    return stream.mapToPair(n -> new Tuple2<>("a", n));
  }

  private static JavaPairDStream<String, Long> pairs(JavaDStream<Tuple2<String, Long>> stream) {
    return JavaPairDStream.fromJavaDStream(stream);
  }

  private static JavaPairDStream<String, Long> input(String batches) {
    Queue<JavaRDD<Tuple2<String, Long>>> queue = new LinkedList<>();
    for (String batch : batches.split(";", -1)) {
      List<Tuple2<String, Long>> pairs = new ArrayList<>();
      for (String pair : batch.split(",")) {
        if (!pair.isEmpty()) pairs.add(new Tuple2<>(pair.split("=")[0], Long.valueOf(pair.split("=")[1])));
      }
      queue.add(context.sparkContext().parallelize(pairs, 1));
    }
    JavaDStream<Tuple2<String, Long>> stream = context.queueStream(queue);
    // A queue moves on only when it is read, and a window whose slide exceeds its width skips batches.
    stream.foreachRDD(batch -> {});
    return pairs(stream);
  }

  private static void show(String name, JavaPairDStream<String, Long> stream) {
    stream.foreachRDD(batch -> {
      StringBuilder line = new StringBuilder(name);
      for (Tuple2<String, Long> pair : batch.collect()) line.append(" \"" + pair._1 + "\"=" + pair._2);
      System.out.println(line);
    });
  }
}
