package playerbridge;

import java.lang.System.Logger.Level;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/** Keeps a session's saves and leaves, and sends them one at a time until each is decided. Lives on the loop. */
final class Outbox {
    /** Whether a leave is queued or done. */
    boolean left;
    /** Why the first in the queue is not through, or null. */
    BridgeException retrying;

    private final Game game;
    private final Session session;
    private final Deque<Write> queue = new ArrayDeque<>(); // the first is in flight
    private CompletableFuture<Fields> attempt;
    private BridgeException refusedLeave; // while the lock is still held
    private long seq;

    /** A save, or with no reason a leave. The snapshot may be null. Merged autosaves have several receipts. */
    record Write(Reason reason, Map<String, byte[]> snapshot, boolean fromWorld,
                 List<CompletableFuture<String>> receipts) {
        boolean isLeave() {
            return reason == null;
        }

        String verb() {
            return isLeave() ? "leave" : "save";
        }
    }

    Outbox(Game game, Session session) {
        this.game = game;
        this.session = session;
    }

    boolean isEmpty() {
        return queue.isEmpty();
    }

    void add(Write write) {
        BridgeException obstacle = obstacle(write);
        if (obstacle != null) {
            log(Level.WARNING, write, "was not queued", obstacle);
            settle(write, null, obstacle);
            return;
        }
        if (session.phase != Session.Phase.PLAYING && (write.snapshot != null || write.fromWorld)) {
            Loop.LOG.log(Level.WARNING, session + " left before Session.applied, so nothing is saved");
            add(new Write(null, null, false, write.receipts));
            return;
        }
        // The first in the queue may have been sent, and a repeat must be the same call.
        Write last = queue.size() > 1 ? queue.getLast() : null;
        if (last != null && last.reason == Reason.AUTOSAVE && write.reason == Reason.AUTOSAVE
                && last.fromWorld == write.fromWorld) {
            if (!write.fromWorld) {
                last.snapshot.putAll(write.snapshot);
            }
            last.receipts.addAll(write.receipts);
            return;
        }
        if (write.isLeave()) {
            left = true;
            refusedLeave = null;
            game.saves.hurry(this);
            game.leaving.computeIfAbsent(session.key, key -> new ArrayList<>()).add(session);
        }
        queue.add(write);
        if (queue.size() == 1) {
            sendFirst();
        }
    }

    /** Gives up at the client's close, and says what that leaves undone. */
    void drop(List<String> undone) {
        if (!queue.isEmpty()) {
            if (attempt != null) {
                attempt.cancel(false);
            }
            undone.add("closed with " + queue.size() + " unacknowledged calls for " + session
                + (retrying == null ? "" : ": " + retrying.forLog()));
            queue.forEach(write -> settle(write, null, BridgeException.closed()));
            queue.clear();
        } else if (refusedLeave != null) {
            undone.add("the leave of " + session + " was refused: " + refusedLeave.forLog());
        }
    }

    private BridgeException obstacle(Write write) {
        if (game.closed) {
            return BridgeException.closed();
        } else if (left) {
            return new BridgeException(BridgeException.NOT_SENT, "left", "the session has left");
        } else if (write.isLeave()) {
            return null;
        } else if (session.phase != Session.Phase.PLAYING) {
            return new BridgeException(BridgeException.NOT_SENT, "not_applied", "call Session.applied before a save");
        }
        // Each save of an ended session would become a pinned backup; the leave's is enough.
        return session.inbox.ended;
    }

    private void sendFirst() {
        Write write = queue.getFirst();
        Map<String, Object> body = new HashMap<>(Map.of("session", session.id(), "seq", ++seq));
        if (write.snapshot != null) {
            body.put("snapshot", write.snapshot);
        }
        if (write.fromWorld) {
            body.put("fromWorld", true);
        }
        if (!write.isLeave()) {
            body.put("reason", write.reason.name().toLowerCase(Locale.ROOT));
        }
        send(write, session.request(write.verb(), body), new Backoff());
    }

    private void send(Write write, Http.Request request, Backoff retry) {
        game.saves.add(this, () -> sendNow(write, request, retry));
    }

    private void sendNow(Write write, Http.Request request, Backoff retry) {
        if (game.closed) {
            return;
        }
        attempt = game.http.call(request, Http.WRITE_TIMEOUT);
        game.loop.when(attempt, (answer, error) -> {
            game.saves.answered();
            if (game.closed) {
                return;
            }
            if (error == null && !answer.text("stored").isEmpty()) {
                finish(write, answer.text("stored"), null);
            } else if (error != null && error.isFinal()) {
                finish(write, null, error);
            } else {
                keep(write, error != null ? error : BridgeException.badAnswer("the answer names no store"));
                game.loop.after(retry.next(), () -> send(write, request, retry));
            }
        });
    }

    private void keep(Write write, BridgeException cause) {
        if (retrying == null && session.phase != Session.Phase.ABANDONED) {
            log(Level.WARNING, write, "is kept until the sidecar takes it", cause);
        }
        retrying = cause;
    }

    private void finish(Write write, String stored, BridgeException refusal) {
        queue.removeFirst();
        retrying = null;
        boolean wanted = session.phase != Session.Phase.ABANDONED;
        // "fenced" is the usual answer for a join that did not land after all.
        if (refusal != null && (wanted || !refusal.endsSession())) {
            log(Level.ERROR, write, "was refused", refusal);
        }
        if (refusal != null && refusal.endsSession()) {
            session.inbox.end(refusal);
        }
        if (write.isLeave()) {
            game.leaving.get(session.key).remove(session);
            game.leaving.remove(session.key, List.of());
            if (refusal != null && !refusal.endsSession() && wanted) {
                left = false;
                refusedLeave = refusal;
                session.inbox.dispatch();
            } else {
                game.sessions.remove(session.id());
            }
        }
        settle(write, stored, refusal);
        if (queue.isEmpty()) {
            game.changed();
        } else {
            sendFirst();
        }
    }

    private void settle(Write write, String stored, BridgeException error) {
        game.loop.settle(write.receipts, stored, error);
    }

    private void log(Level level, Write write, String what, BridgeException why) {
        Loop.LOG.log(level, "a " + write.verb() + " of " + session + " " + what + ": " + why.forLog());
    }
}
