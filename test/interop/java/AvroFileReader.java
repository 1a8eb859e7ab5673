import java.io.ByteArrayOutputStream;
import java.io.File;
import java.util.Base64;
import org.apache.avro.Schema;
import org.apache.avro.file.DataFileReader;
import org.apache.avro.generic.GenericDatumReader;
import org.apache.avro.generic.GenericDatumWriter;
import org.apache.avro.io.EncoderFactory;

/**
 * With "read FILE...", decodes Avro container files and prints each record, encoded anew, in Base64.
 * With "parse SCHEMA...", each in Base64, parses them as Flume does, and fails if it cannot.
 */
public class AvroFileReader {
  public static void main(String[] args) throws Exception {
    for (int i = 1; i < args.length; i++) {
      if (args[0].equals("parse")) new Schema.Parser().parse(new String(Base64.getDecoder().decode(args[i]), "UTF-8"));
      else print(new File(args[i]));
    }
  }

  private static void print(File file) throws Exception {
    try (DataFileReader<Object> reader = new DataFileReader<>(file, new GenericDatumReader<>())) {
      GenericDatumWriter<Object> writer = new GenericDatumWriter<>(reader.getSchema());
      for (Object record : reader) {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        writer.write(record, EncoderFactory.get().directBinaryEncoder(bytes, null));
        System.out.println(Base64.getEncoder().encodeToString(bytes.toByteArray()));
      }
    }
  }
}
