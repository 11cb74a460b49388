package playerbridge;

import java.time.Duration;
import java.util.concurrent.ThreadLocalRandom;

/** Spaces out attempts, with jitter so that sessions do not retry in step. */
final class Backoff {
    private long limitMillis;

    Duration next() {
        limitMillis = Math.min(Math.max(2 * limitMillis, 20), 1000);
        return Duration.ofMillis(ThreadLocalRandom.current().nextLong(limitMillis / 2, limitMillis));
    }
}
