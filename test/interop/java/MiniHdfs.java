import java.io.File;
import java.util.Scanner;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.MiniDFSCluster;

/**
 * A real NameNode and DataNode on loopback, with their data in the working directory.
 * The arguments are the RPC port and the HTTP port. It obeys the lines "down" and "up", and answers each with "now <line>".
 */
public class MiniHdfs {
  public static void main(String[] args) throws Exception {
    Configuration conf = new Configuration();
    conf.set("dfs.heartbeat.interval", "1");
    conf.set("dfs.namenode.safemode.extension", "0");
    MiniDFSCluster cluster = new MiniDFSCluster.Builder(conf, new File("dfs"))
        .nameNodePort(Integer.parseInt(args[0]))
        .nameNodeHttpPort(Integer.parseInt(args[1]))
        .build();
    cluster.waitActive();
    System.out.println("now ready");
    for (Scanner input = new Scanner(System.in); input.hasNextLine(); ) {
      String command = input.nextLine();
      if (command.equals("down")) cluster.shutdownNameNode(0);
      else cluster.restartNameNode(0, true);
      System.out.println("now " + command);
    }
    System.exit(0);
  }
}
