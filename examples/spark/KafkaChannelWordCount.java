import static org.apache.spark.sql.avro.functions.from_avro;
import static org.apache.spark.sql.functions.col;

import org.apache.spark.sql.SparkSession;

/**
 * Counts words with Structured Streaming, from the topic of a Kafka channel. Its records are Flume events in Avro.
 *
 * <pre>spark-submit --packages org.apache.spark:spark-sql-kafka-0-10_2.12:3.5.10,org.apache.spark:spark-avro_2.12:3.5.10 \
 *   --class KafkaChannelWordCount examples.jar kafka1:9092 flume-channel</pre>
 */
public class KafkaChannelWordCount {
  private static final String EVENT = "{\"type\": \"record\", \"name\": \"Event\", \"fields\": ["
      + "{\"name\": \"headers\", \"type\": {\"type\": \"map\", \"values\": \"string\"}},"
      + "{\"name\": \"body\", \"type\": \"bytes\"}]}";

  public static void main(String[] args) throws Exception {
    SparkSession.builder().appName("KafkaChannelWordCount").getOrCreate()
        .readStream()
        .format("kafka")
        .option("kafka.bootstrap.servers", args[0])
        .option("subscribe", args[1])
        .option("startingOffsets", "earliest")
        .load()
        .select(from_avro(col("value"), EVENT).as("event"))
        .selectExpr("event.headers['host'] AS host", "explode(split(CAST(event.body AS STRING), ' ')) AS word")
        .groupBy("host", "word")
        .count()
        .writeStream()
        .outputMode("complete")
        .format("console")
        .start()
        .awaitTermination();
  }
}
