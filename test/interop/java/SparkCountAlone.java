import java.util.*;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import scala.Tuple2;

/** Counts the words of a file's lines, cached in memory, on one core, as a micro-batch would. Prints lines a second. */
public class SparkCountAlone {
  public static void main(String[] args) throws Exception {
    JavaSparkContext context = new JavaSparkContext(new SparkConf().setAppName("count").setMaster("local[1]").set("spark.ui.enabled", "false"));
    context.setLogLevel("WARN");
    JavaRDD<String> lines = context.textFile(args[0], 1).cache();
    long count = lines.count(), best = Long.MAX_VALUE;
    for (int round = 0; round < 4; round++) {
      long start = System.nanoTime();
      lines.flatMap(line -> Arrays.asList(line.split(" ")).iterator()).mapToPair(word -> new Tuple2<>(word, 1)).reduceByKey(Integer::sum).collect();
      best = Math.min(best, System.nanoTime() - start);
    }
    System.out.println("rate " + count * 1e9 / best);
    context.stop();
  }
}
