import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import org.apache.spark.SparkConf;
import org.apache.spark.streaming.Durations;
import org.apache.spark.streaming.api.java.JavaDStream;
import org.apache.spark.streaming.api.java.JavaStreamingContext;

/**
 * Counts the words that it pulls from several gateways. Each needs a core of its own, and the counting one more.
 *
 * <pre>spark-submit --class PullWordCount examples.jar gw1:4444 gw2:4444</pre>
 */
public class PullWordCount {
  public static void main(String[] gateways) throws InterruptedException {
    JavaStreamingContext context = new JavaStreamingContext(new SparkConf().setAppName("PullWordCount"), Durations.seconds(1));
    Arrays.stream(gateways)
        .map(gateway -> new HeadgateReceiver(gateway.split(":")[0], Integer.parseInt(gateway.split(":")[1])))
        .map(receiver -> context.receiverStream(receiver).map(event -> new String(event._2, StandardCharsets.UTF_8)))
        .reduce(JavaDStream::union)
        .orElseThrow(() -> new IllegalArgumentException("name at least one gateway, as HOST:PORT"))
        .flatMap(line -> Arrays.asList(line.split(" ")).iterator())
        .countByValue(2)
        .print(100);
    context.start();
    context.awaitTermination();
  }
}
