import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.LinkedList;
import java.util.List;
import java.util.Queue;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.Optional;
import org.apache.spark.api.java.function.Function2;
import org.apache.spark.api.java.function.Function3;
import org.apache.spark.streaming.Duration;
import org.apache.spark.streaming.State;
import org.apache.spark.streaming.StateSpec;
import org.apache.spark.streaming.api.java.JavaDStreamLike;
import org.apache.spark.streaming.api.java.JavaPairDStream;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import scala.Tuple2;

/**
 * Runs two inputs through windows, joins and state, and prints each batch as "stream record record ...".
 * The arguments are two files with a batch on each line, as "key=number key=number".
 */
public class SparkOperators {
  private static final long BATCH_MS = 300;

  public static void main(String[] args) throws Exception {
    SparkConf conf = new SparkConf().setAppName("operators").setMaster("local[2]")
        .set("spark.ui.enabled", "false").set("spark.default.parallelism", "1");
    JavaStreamingContext context = new JavaStreamingContext(conf, batches(1));
    context.sparkContext().setLogLevel("WARN");
    context.checkpoint("checkpoint");
    JavaPairDStream<String, Integer> left = read(context, args[0]);
    JavaPairDStream<String, Integer> right = read(context, args[1]);
    Function2<Integer, Integer, Integer> add = (a, b) -> a + b;

    show("window", left.window(batches(3), batches(2)));
    show("skipping", left.reduceByKeyAndWindow(add, batches(2), batches(3)));
    show("inverse", left.reduceByKeyAndWindow(add, (a, b) -> a - b, batches(4), batches(2)));
    show("countByWindow", right.countByWindow(batches(2), batches(1)));
    show("countByValueAndWindow", right.map(Tuple2::_1).countByValueAndWindow(batches(3), batches(1)));
    show("join", left.window(batches(2)).join(right));
    show("fullOuterJoin", left.fullOuterJoin(right).mapValues(sides -> new Tuple2<>(orNone(sides._1), orNone(sides._2))));
    show("updateStateByKey", left.updateStateByKey(SparkOperators::totalUnlessZero));
    Function3<String, Optional<Integer>, State<Integer>, Tuple2<String, Integer>> running = (key, value, state) -> {
      int total = value.get() + (state.exists() ? state.get() : 0);
      if (total > 5) state.remove();
      else state.update(total);
      return new Tuple2<>(key, total);
    };
    show("mapWithState", right.mapWithState(StateSpec.function(running)));
    show("stateSnapshots", right.mapWithState(StateSpec.function(running)).stateSnapshots());
    context.start();
    context.awaitTermination();
  }

  private static Duration batches(int count) {
    return new Duration(count * BATCH_MS);
  }

  private static String orNone(Optional<Integer> value) {
    return value.isPresent() ? value.get().toString() : "None";
  }

  private static Optional<Integer> totalUnlessZero(List<Integer> values, Optional<Integer> state) {
    int total = state.or(0);
    for (int value : values) total += value;
    return total == 0 ? Optional.empty() : Optional.of(total);
  }

  private static JavaPairDStream<String, Integer> read(JavaStreamingContext context, String file) throws Exception {
    Queue<JavaRDD<Tuple2<String, Integer>>> queue = new LinkedList<>();
    for (String line : Files.readAllLines(Paths.get(file))) {
      List<Tuple2<String, Integer>> pairs = new ArrayList<>();
      for (String pair : line.split(" ")) {
        if (!pair.isEmpty()) pairs.add(new Tuple2<>(pair.split("=")[0], Integer.valueOf(pair.split("=")[1])));
      }
      queue.add(context.sparkContext().parallelize(pairs, 1));
    }
    return JavaPairDStream.fromJavaDStream(context.queueStream(queue));
  }

  private static void show(String name, JavaDStreamLike<?, ?, ?> stream) {
    stream.map(String::valueOf).foreachRDD(batch -> System.out.println(name + " " + String.join(" ", batch.collect())));
  }
}
