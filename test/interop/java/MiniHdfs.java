import java.io.File;
import java.io.PrintStream;
import java.util.Scanner;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hdfs.DistributedFileSystem;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.hdfs.protocol.HdfsConstants;

/**
 * A real NameNode and some DataNodes on loopback, with their data in the working directory.
 * The arguments are the RPC port, the HTTP port and the number of DataNodes. It obeys the lines of its input, and ends
 * each answer with "done". It is written for every Hadoop from 2.6 on.
 */
public class MiniHdfs {
  private static final PrintStream ANSWERS = System.out;

  static Configuration configuration() {
    Configuration conf = new Configuration();
    conf.set("dfs.webhdfs.enabled", "true");
    conf.set("dfs.heartbeat.interval", "1");
    conf.set("dfs.namenode.safemode.extension", "0");
    // With so few DataNodes, any one that is busy would count as overloaded.
    conf.set("dfs.namenode.replication.considerLoad", "false");
    conf.set("dfs.namenode.redundancy.considerLoad", "false");
    return conf;
  }

  public static void main(String[] args) throws Exception {
    // Older versions log to the standard output.
    System.setOut(System.err);
    Configuration conf = configuration();
    conf.set(MiniDFSCluster.HDFS_MINIDFS_BASEDIR, new File("dfs").getAbsolutePath());
    MiniDFSCluster cluster = new MiniDFSCluster.Builder(conf)
        .nameNodePort(Integer.parseInt(args[0]))
        .nameNodeHttpPort(Integer.parseInt(args[1]))
        .numDataNodes(Integer.parseInt(args[2]))
        .build();
    cluster.waitActive();
    ANSWERS.println("done");
    for (Scanner input = new Scanner(System.in); input.hasNextLine(); ) {
      try {
        obey(cluster, input.nextLine().split(" "));
      } catch (Exception failure) {
        ANSWERS.println("failed: " + failure);
      }
      ANSWERS.println("done");
    }
    System.exit(0);
  }

  private static void obey(MiniDFSCluster cluster, String[] words) throws Exception {
    if (words[0].equals("up")) {
      cluster.restartNameNode(true);
      return;
    }
    DistributedFileSystem files = cluster.getFileSystem();
    switch (words[0]) {
      case "down":
        cluster.shutdownNameNode(0);
        break;
      case "read":
        HadoopReader.print(files.makeQualified(new Path(words[1])), files.getConf(), ANSWERS);
        break;
      case "delete":
        files.delete(new Path(words[1]), true);
        break;
      case "hold": // As a writer that has died does: it has added bytes, and keeps the lease.
        FSDataOutputStream out = files.append(new Path(words[1]));
        out.writeBytes(words[2]);
        out.hflush();
        break;
      case "quota":
        files.setQuota(new Path(words[1]), HdfsConstants.QUOTA_DONT_SET, Long.parseLong(words[2]));
        break;
      case "lease": // The milliseconds after which another client may recover a writer's lease.
        cluster.setLeasePeriod(Long.parseLong(words[1]), 3_600_000);
        break;
      case "erasure-code": // By reflection, since Hadoop 2 has no such methods.
        Path directory = new Path(words[1]);
        files.mkdirs(directory);
        files.getClass().getMethod("enableErasureCodingPolicy", String.class).invoke(files, words[2]);
        files.getClass().getMethod("setErasureCodingPolicy", Path.class, String.class).invoke(files, directory, words[2]);
        break;
      default:
        throw new IllegalArgumentException(words[0]);
    }
  }
}
