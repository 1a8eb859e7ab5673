import java.io.ByteArrayOutputStream;
import java.io.InputStream;
import java.io.PrintStream;
import java.util.Arrays;
import java.util.Base64;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.LocatedFileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.RemoteIterator;
import org.apache.hadoop.io.BinaryComparable;
import org.apache.hadoop.io.IOUtils;
import org.apache.hadoop.io.LongWritable;
import org.apache.hadoop.io.SequenceFile;
import org.apache.hadoop.io.Writable;
import org.apache.hadoop.io.compress.CompressionCodec;
import org.apache.hadoop.io.compress.CompressionCodecFactory;

/**
 * Reads every file below a URI with Hadoop's own client and codecs. It prints "path - content" for a stream, and
 * "path key value" for each record of a file that ends in ".seq". Contents and values are in Base64.
 */
public class HadoopReader {
  public static void main(String[] args) throws Exception {
    print(new Path(args[0]), new Configuration(), System.out);
  }

  static void print(Path root, Configuration conf, PrintStream out) throws Exception {
    FileSystem files = root.getFileSystem(conf);
    for (RemoteIterator<LocatedFileStatus> all = files.listFiles(root, true); all.hasNext(); ) {
      Path path = all.next().getPath();
      String name = root.toUri().relativize(path.toUri()).getPath();
      if (name.endsWith(".seq")) {
        printRecords(name, new SequenceFile.Reader(conf, SequenceFile.Reader.file(path)), out);
        continue;
      }
      CompressionCodec codec = new CompressionCodecFactory(conf).getCodec(path);
      try (InputStream content = codec == null ? files.open(path) : codec.createInputStream(files.open(path))) {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        IOUtils.copyBytes(content, bytes, 65536, false);
        out.println(name + " - " + Base64.getEncoder().encodeToString(bytes.toByteArray()));
      }
    }
  }

  private static void printRecords(String name, SequenceFile.Reader reader, PrintStream out) throws Exception {
    LongWritable key = new LongWritable();
    Writable value = (Writable) reader.getValueClass().getConstructor().newInstance();
    while (reader.next(key, value)) {
      BinaryComparable bytes = (BinaryComparable) value;
      byte[] content = Arrays.copyOf(bytes.getBytes(), bytes.getLength());
      out.println(name + " " + key + " " + Base64.getEncoder().encodeToString(content));
    }
    reader.close();
  }
}
