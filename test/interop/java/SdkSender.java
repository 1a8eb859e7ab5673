import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.flume.Event;
import org.apache.flume.api.RpcClient;
import org.apache.flume.api.RpcClientFactory;
import org.apache.flume.event.EventBuilder;

/**
 * Sends events through Flume's SDK: the first with append, the rest with appendBatch.
 * Arguments: port, compression type. Each line of input is "body,name,value,..." in Base64.
 */
public class SdkSender {
  public static void main(String[] args) throws Exception {
    List<Event> events = new ArrayList<>();
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.US_ASCII));
    for (String line; (line = input.readLine()) != null; ) events.add(parse(line));

    Properties properties = new Properties();
    properties.put("hosts", "only");
    properties.put("hosts.only", "127.0.0.1:" + args[0]);
    properties.put("compression-type", args[1]);
    RpcClient client = RpcClientFactory.getInstance(properties);
    try {
      client.append(events.get(0));
      client.appendBatch(events.subList(1, events.size()));
    } finally {
      client.close();
    }
    System.exit(0);
  }

  private static Event parse(String line) {
    String[] fields = line.split(",", -1);
    Map<String, String> headers = new HashMap<>();
    for (int i = 1; i < fields.length; i += 2) headers.put(text(fields[i]), text(fields[i + 1]));
    return EventBuilder.withBody(Base64.getDecoder().decode(fields[0]), headers);
  }

  private static String text(String base64) {
    return new String(Base64.getDecoder().decode(base64), StandardCharsets.UTF_8);
  }
}
