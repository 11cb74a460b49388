package playerbridge;

import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;

/**
 * A game's link to its Player Bridge sidecar. It picks session ids, numbers and repeats calls, keeps snapshots until
 * they are acknowledged, follows the event stream and declares the game's sessions after each reconnect.
 *
 * <p>No method blocks, and any thread may call. Futures complete on the client's threads, and fail with a
 * {@link BridgeException}. Outages and refusals go to the {@link System.Logger} named {@code playerbridge}.
 *
 * <p>Use one client for each sidecar: a new one declares that the game has nobody online, which releases the sessions
 * of the one before it.
 */
public final class BridgeClient {
    // Three missed keep-alives, and half the sidecar's default gameTimeoutSeconds.
    private static final Duration SILENCE_LIMIT = Duration.ofSeconds(15);

    private final Loop loop = new Loop();
    private final Game game;
    private final Documents documents;

    BridgeClient(String address, String token, Listener listener, Duration silenceLimit) {
        game = new Game(loop, new Http(loop, address, token), Objects.requireNonNull(listener, "listener"),
            silenceLimit);
        documents = new Documents(game, silenceLimit);
    }

    /**
     * Starts a client, which connects in the background: the sidecar need not be up yet.
     *
     * @param address the sidecar's {@code listen} setting: host:port or unix:PATH
     * @param token the sidecar's {@code token} setting
     * @throws IllegalArgumentException if either is malformed
     */
    public static BridgeClient connect(String address, String token, Listener listener) {
        return new BridgeClient(address, token, listener, SILENCE_LIMIT);
    }

    /**
     * Takes the player's lock. Give the player {@link Session#snapshot}, call {@link Session#applied}, and end the
     * session with a leave, also if they never get in.
     *
     * <p>While the sidecar is unreachable or not ready, the join is repeated until the timeout, and then fails with
     * the last cause. Any other refusal, such as {@code locked}, fails it at once. If this very future fails or is
     * cancelled, the player must not play, and the game has nothing to clean up.
     */
    public CompletableFuture<Session> join(Login login, Duration timeout) {
        Objects.requireNonNull(login, "login");
        Objects.requireNonNull(timeout, "timeout");
        CompletableFuture<Session> result = new CompletableFuture<>();
        loop.run(() -> {
            Join join = new Join(game, login, timeout, result);
            result.whenComplete((session, error) -> loop.run(() -> join.settled(session)));
            if (!result.isDone()) {
                join.admit();
            }
        });
        return result;
    }

    /** Returns the documents that belong to no session, such as balances. */
    public Documents documents() {
        return documents;
    }

    /**
     * Ends joins in flight and sessions that were never applied, waits until every queued save and leave is answered,
     * and disconnects. Leave for each player first: other sessions stay locked until the sidecar gives the game up or
     * a new client connects. Wait for the future before the JVM exits, since the client's threads do not keep it up.
     *
     * <p>At the timeout, unsent snapshots are dropped. The future's failure names their players, and those whose leave
     * stands refused.
     */
    public CompletableFuture<Void> close(Duration timeout) {
        Objects.requireNonNull(timeout, "timeout");
        CompletableFuture<Void> result = new CompletableFuture<>();
        loop.run(() -> game.close(timeout, result));
        return result;
    }
}
