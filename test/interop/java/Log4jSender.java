import org.apache.flume.clients.log4jappender.Log4jAppender;
import org.apache.log4j.Logger;

/** Logs each argument after the first, which is the port, through Flume's Log4j appender. */
public class Log4jSender {
  public static void main(String[] args) {
    Log4jAppender appender = new Log4jAppender("127.0.0.1", Integer.parseInt(args[0]));
    appender.activateOptions();
    Logger logger = Logger.getLogger("shop.checkout");
    logger.addAppender(appender);
    for (int i = 1; i < args.length; i++) logger.warn(args[i]);
    appender.close();
    System.exit(0);
  }
}
