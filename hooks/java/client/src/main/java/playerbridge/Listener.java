package playerbridge;

/**
 * How the game answers its sidecar.
 *
 * <p>These run on the client's threads, one at a time for each session, and may block. None is called before
 * {@link Session#applied}, or while a leave of that session is pending or done. One can still cross a leave that the
 * game makes at the same moment; the second leave then fails with {@code left}, and does no harm.
 */
public interface Listener {
    /** Freeze the player and leave with the final snapshot. This can be called again until the game does. */
    void onRelease(Session session, String reason);

    /** Save the player's present state. */
    void onCapture(Session session, String reason);

    /**
     * Disconnect the player and still leave with the final snapshot. If the lock is gone, that leave fails with
     * {@code fenced}, and the sidecar keeps its snapshot as a conflict backup. Called at most once for a session.
     */
    void onKick(Session session, String reason);

    /** Gets the other games' broadcasts, one at a time. */
    default void onBroadcast(String server, String channel, Object message) {
    }
}
