package playerbridge;

import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;

/** One login's way to its session: it waits for its turn, then repeats the call until decided. Lives on the loop. */
final class Join {
    private final Game game;
    private final Session session;
    private final CompletableFuture<Session> result;
    private final Http.Request request;
    private final Backoff retry = new Backoff();
    private final Future<?> deadline;
    private CompletableFuture<Fields> attempt; // null unless one is in flight
    private BridgeException cause; // of the last attempt's failure
    private boolean admitted;
    private boolean mayHold; // whether an attempt that seemed to fail could have taken the lock

    Join(Game game, Login login, Duration timeout, CompletableFuture<Session> result) {
        this.game = game;
        this.result = result;
        session = new Session(game, login.player());
        Map<String, Object> body = new HashMap<>(Map.of("session", session.id()));
        if (login.name() != null && !login.name().isEmpty()) {
            body.put("name", login.name());
        }
        if (login.dataVersion() != 0) {
            body.put("dataVersion", login.dataVersion());
        }
        request = session.request("join", body);
        deadline = game.loop.after(timeout, this::timeOut);
        game.joins.add(this);
    }

    /** Registers the session in the step that sends its join, so no declaration can miss it and release it. */
    void admit() {
        if (admitted) {
            return;
        }
        BridgeException obstacle = game.closing ? BridgeException.closed() : game.obstacle(session);
        if (obstacle == null) {
            admitted = true;
            game.sessions.put(session.id(), session);
            send();
        } else if (game.closing || game.unauthorized()) {
            fail(obstacle);
        }
    }

    void fail(BridgeException error) {
        if (!decide()) {
            return;
        }
        if (attempt != null) {
            attempt.cancel(false);
            mayHold = true;
        }
        if (mayHold) {
            session.abandon();
        } else {
            game.sessions.remove(session.id());
        }
        game.loop.settle(result, null, error);
    }

    /** Follows the game's future, however that was completed: one that did not get the session must free it. */
    void settled(Session got) {
        if (got != session) {
            fail(BridgeException.closed());
            if (session.phase == Session.Phase.APPLYING) {
                session.abandon();
            }
        }
    }

    private boolean decide() {
        deadline.cancel(false);
        return game.joins.remove(this);
    }

    private void timeOut() {
        BridgeException why = admitted ? cause : game.obstacle(session);
        fail(why == null ? game.http.silent() : why);
    }

    private void send() {
        if (game.joins.contains(this)) {
            attempt = game.http.call(request, Http.SLOW_TIMEOUT);
            game.loop.when(attempt, this::answered);
        }
    }

    private void answered(Fields answer, BridgeException error) {
        if (!game.joins.contains(this)) {
            return;
        }
        attempt = null;
        if (error == null) {
            accept(answer);
            return;
        }
        // A 5xx can follow a write that timed out and still lands.
        mayHold |= error.status() >= 500 || error.status() == BridgeException.NO_ANSWER;
        if (error.status() > BridgeException.NO_ANSWER && error.status() != 503) {
            fail(error);
        } else {
            cause = error;
            game.loop.after(retry.next(), this::send);
        }
    }

    private void accept(Fields answer) {
        mayHold = true;
        try {
            session.arrival = Arrival.read(answer, session.id());
        } catch (BridgeException e) {
            fail(e);
            return;
        }
        decide();
        session.phase = Session.Phase.APPLYING;
        game.loop.settle(result, session, null);
    }
}
