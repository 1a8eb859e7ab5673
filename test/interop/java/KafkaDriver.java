import java.time.Duration;
import java.util.*;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.*;
import org.apache.kafka.common.serialization.*;

/**
 * Does to a cluster, with the client of its own version, what the commands on its input say, and answers each with
 * "done <n> <result>". It is written for Java 8 and Kafka 2.0.
 */
public class KafkaDriver {
  static String brokers;
  static AdminClient admin;
  static Producer<String, String> transactional;
  static Consumer<String, String> member;

  public static void main(String[] args) throws Exception {
    brokers = args[0];
    admin = AdminClient.create(settings());
    int count = 0;
    for (Scanner input = new Scanner(System.in); input.hasNextLine(); )
      System.out.println("done " + ++count + " " + run(input.nextLine().split(" ")));
    System.exit(0);
  }

  static Map<String, Object> settings(String... pairs) {
    Map<String, Object> settings = new HashMap<>();
    settings.put("bootstrap.servers", brokers);
    for (int i = 0; i < pairs.length; i += 2) settings.put(pairs[i], pairs[i + 1]);
    return settings;
  }

  static Producer<String, String> producer(String... pairs) {
    return new KafkaProducer<>(settings(pairs), new StringSerializer(), new StringSerializer());
  }

  static Consumer<String, String> consumer(String... pairs) {
    return new KafkaConsumer<>(settings(pairs), new StringDeserializer(), new StringDeserializer());
  }

  static Object run(String[] words) throws Exception {
    String name = words[1];
    switch (words[0]) {
      case "create": // TOPIC PARTITIONS [REPLICAS [KEY=VALUE...]]
        Map<String, String> configs = new HashMap<>();
        for (int i = 4; i < words.length; i++) configs.put(words[i].split("=")[0], words[i].split("=")[1]);
        NewTopic topic = new NewTopic(name, Integer.parseInt(words[2]), Short.parseShort(words.length > 3 ? words[3] : "1"));
        return admin.createTopics(Collections.singleton(topic.configs(configs))).all().get();
      case "delete": // TOPIC
        return admin.deleteTopics(Collections.singleton(name)).all().get();
      case "grow": // TOPIC PARTITIONS
        return admin.createPartitions(Collections.singletonMap(name, NewPartitions.increaseTo(Integer.parseInt(words[2])))).all().get();
      case "trim": // TOPIC OFFSET
        return admin.deleteRecords(Collections.singletonMap(new TopicPartition(name, 0), RecordsToDelete.beforeOffset(Long.parseLong(words[2])))).all().get();
      case "offsets": // GROUP
        return admin.listConsumerGroupOffsets(name).partitionsToOffsetAndMetadata().get().values().stream().mapToLong(OffsetAndMetadata::offset).sum();
      case "seek": // GROUP TOPIC OFFSET
        try (Consumer<String, String> consumer = consumer("group.id", name)) {
          consumer.commitSync(Collections.singletonMap(new TopicPartition(words[2], 0), new OffsetAndMetadata(Long.parseLong(words[3]))));
        }
        return "";
      case "replicas": // TOPIC: the fewest that any partition has in sync
        try (Consumer<String, String> consumer = consumer()) {
          return consumer.partitionsFor(name).stream().mapToInt(each -> each.inSyncReplicas().length).min().orElse(0);
        }
      case "send": // TOPIC CODEC VALUE...: each is its own key too
        try (Producer<String, String> producer = producer("compression.type", words[2], "linger.ms", "50", "acks", "1", "enable.idempotence", "false")) {
          List<java.util.concurrent.Future<?>> sent = new ArrayList<>();
          for (int i = 3; i < words.length; i++) sent.add(producer.send(new ProducerRecord<>(name, words[i], words[i])));
          for (java.util.concurrent.Future<?> each : sent) each.get();
        }
        return "";
      case "read": // TOPIC
        return read(name);
      case "share": // GROUP TOPIC: polls as a member of the group, and gives the number of its partitions
        if (member == null) {
          member = consumer("group.id", name, "enable.auto.commit", "false", "heartbeat.interval.ms", "300");
          member.subscribe(Collections.singleton(words[2]));
        }
        member.poll(Duration.ofMillis(500));
        return member.assignment().size();
      default: // commit|abort TOPIC VALUE...
        return transact(words);
    }
  }

  /** Every record, as PARTITION:KEY:VALUE. */
  static String read(String topic) {
    try (Consumer<String, String> consumer = consumer("enable.auto.commit", "false")) {
      List<TopicPartition> partitions = new ArrayList<>();
      for (PartitionInfo each : consumer.partitionsFor(topic)) partitions.add(new TopicPartition(topic, each.partition()));
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      Map<TopicPartition, Long> ends = consumer.endOffsets(partitions);
      StringJoiner records = new StringJoiner(" ");
      while (partitions.stream().anyMatch(each -> consumer.position(each) < ends.get(each)))
        for (ConsumerRecord<String, String> record : consumer.poll(Duration.ofMillis(100)))
          records.add(record.partition() + ":" + record.key() + ":" + record.value());
      return records.toString();
    }
  }

  static String transact(String[] words) throws Exception {
    if (transactional == null) {
      transactional = producer("transactional.id", "driver");
      transactional.initTransactions();
    }
    transactional.beginTransaction();
    int last = transactional.partitionsFor(words[1]).size() - 1;
    for (int i = 2; i < words.length; i++) transactional.send(new ProducerRecord<>(words[1], last, null, words[i])).get();
    if (words[0].equals("commit")) transactional.commitTransaction();
    else transactional.abortTransaction();
    return "";
  }
}
