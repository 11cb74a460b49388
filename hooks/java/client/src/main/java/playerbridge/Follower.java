package playerbridge;

import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;

/** Keeps the event stream open, and declares the game's sessions each time it opens. Lives on the loop. */
final class Follower implements EventStream.Handler {
    private static final int MAX_WAITING_BROADCASTS = 1024;

    private final Game game;
    private final Duration silenceLimit;
    private final Sequence broadcasts;
    private final Semaphore broadcastRoom = new Semaphore(MAX_WAITING_BROADCASTS);
    private Backoff retry = new Backoff();
    private EventStream stream; // null between streams
    private CompletableFuture<Fields> declaration;
    private boolean warned;

    Follower(Game game, Duration silenceLimit) {
        this.game = game;
        broadcasts = new Sequence(game.loop);
        this.silenceLimit = silenceLimit;
    }

    void start() {
        if (!game.closed) {
            stream = new EventStream(game.loop, game.http, "/v1/events", silenceLimit, this);
        }
    }

    void stop() {
        if (stream != null) {
            stream.close();
            stream = null;
        }
        if (declaration != null) {
            declaration.cancel(false);
        }
    }

    @Override
    public void opened() {
        game.setUndeclared(Game.connecting()); // an earlier "unauthorized" no longer holds
        declare(stream, new Backoff());
    }

    /** Goes by session id, because the sidecar may spell the player's id differently. */
    @Override
    public void event(String kind, Fields data) {
        Session session = game.sessions.get(data.text("session"));
        if (kind.equals("broadcast")) {
            broadcast(data);
        } else if (session != null) {
            session.inbox.receive(kind, data.text("reason"));
        }
    }

    @Override
    public void ended(BridgeException cause) {
        stop();
        game.setUndeclared(cause);
        if (!warned) {
            Loop.LOG.log(Level.WARNING, "no event stream from the sidecar; trying again: " + cause.forLog());
            warned = true;
        }
        game.http.dropIdle(); // what killed the stream has probably killed these too
        game.loop.after(retry.next(), this::start);
    }

    private void broadcast(Fields data) {
        if (!broadcastRoom.tryAcquire()) {
            Loop.LOG.log(Level.WARNING, "dropped a broadcast, because onBroadcast is behind");
            return;
        }
        broadcasts.run(() -> {
            broadcastRoom.release();
            game.listener.onBroadcast(data.text("server"), data.text("channel"), data.map().get("message"));
        });
    }

    private void declare(EventStream on, Backoff again) {
        if (stream != on) {
            return;
        }
        List<Object> online = new ArrayList<>();
        // A join that is in flight now can land after the sidecar has looked and before its answer is here,
        // so "fenced" counts only for sessions that have joined by now.
        Set<String> joined = new HashSet<>();
        for (Session session : game.sessions.values()) {
            online.add(Map.of("player", session.player(), "session", session.id()));
            if (session.phase != Session.Phase.JOINING) {
                joined.add(session.id());
            }
        }
        Http.Request request = new Http.Request("PUT", "/v1/game", Http.Format.CBOR, Map.of("online", online));
        declaration = game.http.call(request, Http.SLOW_TIMEOUT);
        game.loop.when(declaration, (answer, error) -> {
            if (stream != on) {
                return;
            }
            if (error == null) {
                declared(answer, joined);
            } else {
                game.loop.after(again.next(), () -> declare(on, again));
            }
            game.setUndeclared(error);
        });
    }

    private void declared(Fields answer, Set<String> joined) {
        for (Object fenced : answer.list("fenced")) {
            Session session = game.sessions.get(Fields.of(fenced).text("session"));
            if (session != null && joined.contains(session.id())) {
                session.inbox.receive("kick", "the session ended while the game was out of touch with its sidecar");
            }
        }
        if (warned) {
            Loop.LOG.log(Level.INFO, "connected to the sidecar");
        }
        warned = false;
        retry = new Backoff();
    }
}
