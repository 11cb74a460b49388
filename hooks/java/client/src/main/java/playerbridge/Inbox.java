package playerbridge;

import java.lang.System.Logger.Level;
import java.util.LinkedHashMap;
import java.util.Map;

/** Holds a session's events until the game may hear them, and tells it one at a time. Lives on the loop. */
final class Inbox {
    /** Why the session can no longer write, or null. */
    BridgeException ended;

    private final Game game;
    private final Session session;
    private final Map<String, String> held = new LinkedHashMap<>(); // reasons, by kind
    private boolean telling;

    Inbox(Game game, Session session) {
        this.game = game;
        this.session = session;
    }

    void receive(String kind, String reason) {
        if (kind.equals("kick")) {
            end(new BridgeException(409, "fenced", reason));
        } else if (ended == null && (kind.equals("release") || kind.equals("capture"))) {
            held.putIfAbsent(kind, reason);
            dispatch();
        }
    }

    /** Replaces whatever the game was to be asked with one kick. */
    void end(BridgeException cause) {
        if (ended == null) {
            ended = cause;
            held.clear();
            held.put("kick", cause.getMessage());
            dispatch();
        }
    }

    /** Uses a worker, so a slow listener holds up neither the stream nor other players. */
    void dispatch() {
        if (telling || held.isEmpty() || session.phase != Session.Phase.PLAYING || session.outbox.left || game.closed) {
            return;
        }
        telling = true;
        String kind = held.keySet().iterator().next();
        String reason = held.remove(kind);
        game.loop.work(() -> tell(kind, reason));
    }

    private void tell(String kind, String reason) {
        try {
            switch (kind) {
                case "release" -> game.listener.onRelease(session, reason);
                case "capture" -> game.listener.onCapture(session, reason);
                default -> game.listener.onKick(session, reason);
            }
        } catch (RuntimeException e) {
            Loop.LOG.log(Level.ERROR, "the game failed to handle a " + kind + " of " + session, e);
        } finally {
            game.loop.run(() -> {
                telling = false;
                dispatch();
            });
        }
    }
}
