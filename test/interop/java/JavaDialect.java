import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.Scanner;
import java.util.StringJoiner;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** For each line "pattern,text", prints the groups of the first match, or "none". Texts are in Base64, and "-" is null. */
public class JavaDialect {
  public static void main(String[] args) {
    for (Scanner input = new Scanner(System.in); input.hasNextLine(); ) {
      String[] fields = input.nextLine().split(",", -1);
      Matcher matcher = Pattern.compile(decode(fields[0])).matcher(decode(fields[1]));
      StringJoiner groups = new StringJoiner(",").setEmptyValue("none");
      for (int group = 0, last = matcher.find() ? matcher.groupCount() : -1; group <= last; group++) {
        String text = matcher.group(group);
        groups.add(text == null ? "-" : Base64.getEncoder().encodeToString(text.getBytes(StandardCharsets.UTF_8)));
      }
      System.out.println(groups);
    }
  }

  private static String decode(String base64) {
    return new String(Base64.getDecoder().decode(base64), StandardCharsets.UTF_8);
  }
}
