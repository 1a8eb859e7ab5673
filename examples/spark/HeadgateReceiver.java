import java.io.ByteArrayOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.net.Socket;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.avro.io.BinaryDecoder;
import org.apache.avro.io.BinaryEncoder;
import org.apache.avro.io.DecoderFactory;
import org.apache.avro.io.EncoderFactory;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.receiver.Receiver;
import scala.Tuple2;

/**
 * Pulls events, as pairs of headers and body, from one of Headgate's SparkSinks. It needs only what comes with Spark 3.
 * A batch is acknowledged once Spark has stored it; turn on the write-ahead log for that to outlast the driver.
 */
public class HeadgateReceiver extends Receiver<Tuple2<Map<String, String>, byte[]>> {
  private static final int BATCH_SIZE = 1000;

  private final String host;
  private final int port;
  private transient Socket socket;

  public HeadgateReceiver(String host, int port) {
    super(StorageLevel.MEMORY_AND_DISK_SER());
    this.host = host;
    this.port = port;
  }

  @Override
  public void onStart() {
    new Thread(this::receive, "headgate-" + port).start();
  }

  @Override
  public void onStop() {
    try {
      // Ends a poll that is waiting. The gateway frees whatever this connection held.
      if (socket != null) socket.close();
    } catch (IOException error) {
      reportError("cannot close the connection", error);
    }
  }

  private void receive() {
    try (Socket opened = new Socket(host, port)) {
      socket = opened;
      opened.setTcpNoDelay(true);
      shakeHands();
      while (!isStopped()) pullOneBatch();
    } catch (Exception error) {
      if (!isStopped()) restart("cannot pull from " + host + ":" + port, error);
    }
  }

  private void pullOneBatch() throws IOException {
    BinaryDecoder batch = call("getEventBatch", out -> out.writeInt(BATCH_SIZE));
    String failure = batch.readString();
    if (!failure.isEmpty()) throw new IOException(failure);
    String sequenceNumber = batch.readString();
    List<Tuple2<Map<String, String>, byte[]>> events = new ArrayList<>();
    for (long count = batch.readArrayStart(); count > 0; count = count > 1 ? count - 1 : batch.arrayNext()) {
      Map<String, String> headers = new HashMap<>();
      for (long pairs = batch.readMapStart(); pairs > 0; pairs = pairs > 1 ? pairs - 1 : batch.mapNext()) {
        headers.put(batch.readString(), batch.readString());
      }
      events.add(new Tuple2<>(headers, batch.readBytes(null).array()));
    }
    store(events.iterator());
    call("ack", out -> out.writeString(sequenceNumber));
  }

  /** The first ping is refused, with the gateway's protocol and its hash. The second says that ours is that same one. */
  private void shakeHands() throws IOException {
    BinaryDecoder refusal = ping(new byte[16]);
    refusal.readEnum();
    refusal.readIndex();
    refusal.skipString();
    refusal.readIndex();
    byte[] hash = new byte[16];
    refusal.readFixed(hash);
    ping(hash);
  }

  private BinaryDecoder ping(byte[] hash) throws IOException {
    return exchange(out -> {
      out.writeFixed(hash);
      out.writeIndex(0); // No text of our protocol.
      out.writeFixed(hash);
      out.writeIndex(0); // No metadata for the handshake,
      out.writeLong(0); // and none for the call.
      out.writeString("");
    });
  }

  private BinaryDecoder call(String name, Writer parameter) throws IOException {
    BinaryDecoder reply = exchange(out -> {
      out.writeLong(0);
      out.writeString(name);
      parameter.write(out);
    });
    reply.readMapStart();
    if (!reply.readBoolean()) return reply;
    reply.readIndex();
    throw new IOException(reply.readString());
  }

  /** A frame is a serial number, a count of buffers, and each buffer with its length. */
  private BinaryDecoder exchange(Writer writer) throws IOException {
    ByteArrayOutputStream message = new ByteArrayOutputStream();
    writer.write(EncoderFactory.get().directBinaryEncoder(message, null));
    ByteArrayOutputStream frame = new ByteArrayOutputStream();
    for (int number : new int[] {0, 1, message.size()}) new DataOutputStream(frame).writeInt(number);
    message.writeTo(frame);
    frame.writeTo(socket.getOutputStream());

    DataInputStream in = new DataInputStream(socket.getInputStream());
    in.readInt();
    ByteArrayOutputStream reply = new ByteArrayOutputStream();
    for (int buffers = in.readInt(); buffers > 0; buffers--) {
      byte[] buffer = new byte[in.readInt()];
      in.readFully(buffer);
      reply.write(buffer);
    }
    return DecoderFactory.get().binaryDecoder(reply.toByteArray(), null);
  }

  private interface Writer {
    void write(BinaryEncoder out) throws IOException;
  }
}
