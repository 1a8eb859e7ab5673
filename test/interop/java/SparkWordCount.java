import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import org.apache.spark.SparkConf;
import org.apache.spark.streaming.Durations;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import org.apache.spark.streaming.flume.FlumeUtils;
import scala.Tuple2;

/** Counts the words that it pulls from the SparkSink on the given port, and prints each batch's total. */
public class SparkWordCount {
  public static void main(String[] args) throws Exception {
    SparkConf conf = new SparkConf().setAppName("count").setMaster("local[3]").set("spark.ui.enabled", "false");
    JavaStreamingContext context = new JavaStreamingContext(conf, Durations.milliseconds(500));
    context.sparkContext().setLogLevel("WARN");
    FlumeUtils.createPollingStream(context, "127.0.0.1", Integer.parseInt(args[0]))
        .flatMap(each -> Arrays.asList(StandardCharsets.UTF_8.decode(each.event().getBody()).toString().split(" ")).iterator())
        .mapToPair(word -> new Tuple2<>(word, 1L))
        .reduceByKey(Long::sum)
        .foreachRDD(counts -> System.out.println("words " + counts.values().fold(0L, Long::sum)));
    context.start();
    context.awaitTermination();
  }
}
