package playerbridge;

import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;

/** What a client knows of its game's sessions, from its start to its close. Lives on the loop. */
final class Game {
    final Loop loop;
    final Http http;
    final Listener listener;
    /** By id, from before the join is sent until the leave is answered. */
    final Map<String, Session> sessions = new HashMap<>();
    /** Sessions with an unanswered leave, by {@link Session#key}. */
    final Map<String, List<Session>> leaving = new HashMap<>();
    /** Those that are not decided, in the order they came. */
    final Set<Join> joins = new LinkedHashSet<>();
    final Set<Watch> watches = new LinkedHashSet<>();
    final SaveQueue saves = new SaveQueue();
    boolean closing;
    boolean closed;

    private final Follower follower;
    private final List<Closer> closers = new ArrayList<>();
    private BridgeException undeclared = connecting(); // null once the present stream's declaration has succeeded
    private BridgeException lost; // what the close left undone

    private record Closer(CompletableFuture<Void> result, Future<?> deadline) {
    }

    Game(Loop loop, Http http, Listener listener, Duration silenceLimit) {
        this.loop = loop;
        this.http = http;
        this.listener = listener;
        follower = new Follower(this, silenceLimit);
        loop.run(follower::start);
    }

    static BridgeException connecting() {
        return new BridgeException(BridgeException.NOT_SENT, "unreachable", "still connecting to the sidecar");
    }

    /** Why the session's join cannot be sent yet, or null. */
    BridgeException obstacle(Session session) {
        if (undeclared != null || !leaving.containsKey(session.key)) {
            return undeclared;
        }
        String waiting = "the player's last leave is not acknowledged yet";
        BridgeException cause = leaving.get(session.key).get(0).outbox.retrying;
        return cause == null ? new BridgeException(BridgeException.NOT_SENT, "unreachable", waiting)
            : cause.within(waiting);
    }

    /** Holds joins back for the cause, or lets them through if it is null. */
    void setUndeclared(BridgeException cause) {
        undeclared = cause;
        changed();
    }

    boolean unauthorized() {
        return undeclared != null && undeclared.status() == 401;
    }

    /** Lets whatever waits look again. */
    void changed() {
        List.copyOf(joins).forEach(Join::admit);
        if (closing && sessions.values().stream().allMatch(session -> session.outbox.isEmpty())) {
            stop();
        }
    }

    void close(Duration timeout, CompletableFuture<Void> result) {
        if (closed) {
            loop.settle(result, null, lost);
            return;
        }
        closers.add(new Closer(result, loop.after(timeout, this::stop)));
        closing = true;
        List.copyOf(joins).forEach(join -> join.fail(BridgeException.closed()));
        // These have nothing to save, and the game may not even have got them yet.
        sessions.values().stream().filter(session -> session.phase == Session.Phase.APPLYING).toList()
            .forEach(Session::abandon);
        changed();
    }

    private void stop() {
        if (closed) {
            return;
        }
        closed = true;
        follower.stop();
        watches.forEach(Watch::close);
        List<String> undone = new ArrayList<>();
        sessions.values().forEach(session -> session.outbox.drop(undone));
        sessions.clear();
        leaving.clear();
        http.close();
        if (!undone.isEmpty()) {
            lost = new BridgeException(BridgeException.NO_ANSWER, "closed", String.join("; ", undone));
            Loop.LOG.log(Level.ERROR, lost.getMessage());
        }
        for (Closer closer : closers) {
            closer.deadline.cancel(false);
            loop.settle(closer.result, null, lost);
        }
    }
}
