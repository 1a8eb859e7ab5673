import java.io.File;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.server.datanode.DataNode;

/**
 * A DataNode in a process of its own, so that it can be killed or frozen. Its data is in the working directory.
 * The arguments are the NameNode's RPC port, and its own ports for data, HTTP and RPC.
 */
public class HdfsDataNode {
  public static void main(String[] args) throws Exception {
    Configuration conf = MiniHdfs.configuration();
    conf.set("fs.defaultFS", "hdfs://127.0.0.1:" + args[0]);
    conf.set("dfs.datanode.data.dir", new File("data").getAbsoluteFile().toURI().toString());
    conf.set("dfs.datanode.hostname", "127.0.0.1");
    conf.set("dfs.datanode.address", "127.0.0.1:" + args[1]);
    conf.set("dfs.datanode.http.address", "127.0.0.1:" + args[2]);
    conf.set("dfs.datanode.ipc.address", "127.0.0.1:" + args[3]);
    DataNode node = DataNode.createDataNode(new String[0], conf);
    while (!node.isDatanodeFullyStarted()) Thread.sleep(50);
    System.out.println("ready");
    Thread.currentThread().join();
  }
}
