import java.util.*;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringSerializer;

/**
 * Does to a broker, with Kafka's own client, what the commands on its input say, and answers each with "done <n> <result>":
 * "create TOPIC PARTITIONS", "grow TOPIC PARTITIONS", "trim TOPIC OFFSET", "commit|abort TOPIC VALUE...", "offsets GROUP", "scram".
 */
public class KafkaDriver {
  public static void main(String[] args) throws Exception {
    Admin admin = Admin.create(Map.of("bootstrap.servers", args[0]));
    Producer<String, String> producer = null;
    int count = 0;
    for (Scanner input = new Scanner(System.in); input.hasNextLine(); ) {
      String[] words = input.nextLine().split(" ");
      Object result = "";
      switch (words[0]) {
        case "create" -> admin.createTopics(List.of(new NewTopic(words[1], Integer.parseInt(words[2]), (short) 1))).all().get();
        case "grow" -> admin.createPartitions(Map.of(words[1], NewPartitions.increaseTo(Integer.parseInt(words[2])))).all().get();
        case "trim" -> admin.deleteRecords(Map.of(new TopicPartition(words[1], 0), RecordsToDelete.beforeOffset(Long.parseLong(words[2])))).all().get();
        case "offsets" -> result = admin.listConsumerGroupOffsets(words[1]).partitionsToOffsetAndMetadata().get()
            .values().stream().mapToLong(each -> each.offset()).sum();
        case "scram" -> admin.alterUserScramCredentials(List.of(new UserScramCredentialUpsertion(
            "ann", new ScramCredentialInfo(ScramMechanism.SCRAM_SHA_512, 4096), "secret"))).all().get();
        default -> {
          if (producer == null) {
            producer = new KafkaProducer<>(Map.of("bootstrap.servers", args[0], "transactional.id", "driver"), new StringSerializer(), new StringSerializer());
            producer.initTransactions();
          }
          producer.beginTransaction();
          int last = producer.partitionsFor(words[1]).size() - 1;
          for (int i = 2; i < words.length; i++) producer.send(new ProducerRecord<>(words[1], last, null, words[i])).get();
          if (words[0].equals("commit")) producer.commitTransaction();
          else producer.abortTransaction();
        }
      }
      System.out.println("done " + ++count + " " + result);
    }
    System.exit(0);
  }
}
