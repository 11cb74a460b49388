package playerbridge.minestom;

import java.time.Duration;

/**
 * The adapter's intervals and time limits.
 *
 * @param autosave the time between a player's saves
 * @param join how long a login waits for its data; above the sidecar's {@code rpcTimeoutSeconds}, and below the time
 *     that the proxy allows for a login
 * @param serverSwitch how long a released player stays frozen before the switch counts as failed and this server takes
 *     them back; at least the time that the proxy allows for a login
 * @param shutdown how long a shutdown waits for the sidecar to take the last snapshots
 */
public record Timing(Duration autosave, Duration join, Duration serverSwitch, Duration shutdown) {
    /** 60, 20, 30 and 30 seconds. */
    public static final Timing DEFAULT = new Timing(
        Duration.ofSeconds(60), Duration.ofSeconds(20), Duration.ofSeconds(30), Duration.ofSeconds(30));

    /** Throws IllegalArgumentException unless each is above zero and at most a day. */
    public Timing {
        check("autosave", autosave);
        check("join", join);
        check("serverSwitch", serverSwitch);
        check("shutdown", shutdown);
    }

    private static void check(String name, Duration value) {
        if (value == null || !value.isPositive() || value.compareTo(Duration.ofDays(1)) > 0) {
            throw new IllegalArgumentException(name + " must be above zero and at most a day, not " + value);
        }
    }
}
