import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.Map;
import org.apache.spark.SparkConf;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.Durations;
import org.apache.spark.streaming.api.java.JavaDStream;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import org.apache.spark.streaming.flume.FlumeUtils;
import org.apache.spark.streaming.flume.SparkFlumeEvent;

/**
 * Prints every event that Spark's Flume connector receives, as "body,name,value,..." in Base64.
 * The argument names the stream: "poll:PORT", "push:PORT" or "push-deflate:PORT".
 */
public class SparkFlumeReader {
  public static void main(String[] args) throws Exception {
    SparkConf conf = new SparkConf()
        .setAppName("reader")
        .setMaster("local[3]")
        .set("spark.ui.enabled", "false");
    JavaStreamingContext context = new JavaStreamingContext(conf, Durations.milliseconds(500));
    context.sparkContext().setLogLevel("WARN");
    open(context, args[0]).map(SparkFlumeReader::format).foreachRDD(batch -> {
      for (String line : batch.collect()) System.out.println(line);
    });
    context.start();
    context.awaitTermination();
  }

  private static JavaDStream<SparkFlumeEvent> open(JavaStreamingContext context, String stream) {
    String mode = stream.split(":")[0];
    int port = Integer.parseInt(stream.split(":")[1]);
    if (mode.equals("poll")) return FlumeUtils.createPollingStream(context, "127.0.0.1", port);
    return FlumeUtils.createStream(
        context, "127.0.0.1", port, StorageLevel.MEMORY_AND_DISK_SER(), mode.equals("push-deflate"));
  }

  private static String format(SparkFlumeEvent received) {
    ByteBuffer body = received.event().getBody().duplicate();
    byte[] bytes = new byte[body.remaining()];
    body.get(bytes);
    StringBuilder line = new StringBuilder(Base64.getEncoder().encodeToString(bytes));
    for (Map.Entry<CharSequence, CharSequence> header : received.event().getHeaders().entrySet()) {
      line.append(',').append(base64(header.getKey())).append(',').append(base64(header.getValue()));
    }
    return line.toString();
  }

  private static String base64(CharSequence text) {
    return Base64.getEncoder().encodeToString(text.toString().getBytes(StandardCharsets.UTF_8));
  }
}
