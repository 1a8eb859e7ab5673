import java.io.ByteArrayOutputStream;
import java.io.File;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.HexFormat;
import org.apache.avro.Schema;
import org.apache.avro.SchemaNormalization;
import org.apache.avro.file.CodecFactory;
import org.apache.avro.file.DataFileWriter;
import org.apache.avro.generic.GenericDatumWriter;
import org.apache.avro.io.EncoderFactory;
import org.apache.avro.util.RandomData;

/**
 * Writes container files of seeded random records. Each line of the plan has a path, a codec, a count, a block size and a
 * schema, with tabs between. For each file it prints the schema's fingerprint, and then each record in Base64.
 */
public class AvroFileWriter {
  static CodecFactory codec(String name) {
    return switch (name) {
      case "zstandard-checked" -> CodecFactory.zstandardCodec(19, true);
      default -> CodecFactory.fromString(name);
    };
  }

  public static void main(String[] args) throws Exception {
    for (String line : Files.readAllLines(Path.of(args[0]))) {
      String[] plan = line.split("\t");
      Schema schema = new Schema.Parser().setValidate(false).setValidateDefaults(false).parse(plan[4]);
      var report = new StringBuilder(HexFormat.of().formatHex(SchemaNormalization.parsingFingerprint("CRC-64-AVRO", schema)));
      var records = new GenericDatumWriter<Object>(schema);
      try (var file = new DataFileWriter<>(records).setCodec(codec(plan[1])).setSyncInterval(Integer.parseInt(plan[3]))) {
        file.create(schema, new File(plan[0]));
        for (Object record : new RandomData(schema, Integer.parseInt(plan[2]), 1L)) {
          var bytes = new ByteArrayOutputStream();
          records.write(record, EncoderFactory.get().directBinaryEncoder(bytes, null));
          file.appendEncoded(ByteBuffer.wrap(bytes.toByteArray()));
          report.append(',').append(Base64.getEncoder().encodeToString(bytes.toByteArray()));
        }
      }
      System.out.println(report);
    }
  }
}
