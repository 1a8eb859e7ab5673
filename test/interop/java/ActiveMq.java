import jakarta.jms.*;
import java.util.Scanner;
import org.apache.activemq.ActiveMQConnectionFactory;
import org.apache.activemq.broker.BrokerService;

/** A real broker with an AMQP connector on the given port. It sends each line of its input to the queue "logs" over JMS. */
public class ActiveMq {
  public static void main(String[] args) throws Exception {
    BrokerService broker = new BrokerService();
    broker.setPersistent(false);
    broker.setUseJmx(false);
    broker.addConnector("amqp://127.0.0.1:" + args[0]);
    broker.start();
    Session session = new ActiveMQConnectionFactory("vm://localhost?create=false").createConnection().createSession(false, Session.AUTO_ACKNOWLEDGE);
    MessageProducer producer = session.createProducer(session.createQueue("logs"));
    for (Scanner input = new Scanner(System.in); input.hasNextLine(); ) {
      TextMessage message = session.createTextMessage(input.nextLine());
      message.setStringProperty("app", "shop");
      producer.send(message);
    }
  }
}
