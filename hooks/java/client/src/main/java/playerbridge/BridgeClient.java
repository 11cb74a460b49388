package playerbridge;

import java.time.Duration;
import java.util.concurrent.CompletableFuture;

/** A game's link to its sidecar. No method blocks, and any thread may call. Futures fail with BridgeException. */
public final class BridgeClient {
    private BridgeClient() {
    }

    /** Starts a client, which connects in the background. The address is host:port or unix:PATH. */
    public static BridgeClient connect(String address, String token, Listener listener) {
        throw new UnsupportedOperationException();
    }

    /**
     * Takes the player's lock. Apply {@link Session#snapshot}, call {@link Session#applied}, and end the session with
     * a leave. If the future fails or is cancelled, the game has nothing to clean up.
     */
    public CompletableFuture<Session> join(Login login, Duration timeout) {
        throw new UnsupportedOperationException();
    }

    /** Ends joins in flight, waits for every queued save and leave, and disconnects. Leave for each player first. */
    public CompletableFuture<Void> close(Duration timeout) {
        throw new UnsupportedOperationException();
    }
}
