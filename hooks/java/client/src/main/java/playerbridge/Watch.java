package playerbridge;

import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** Follows shared documents until it, or the client, is closed. */
public final class Watch implements AutoCloseable {
    private static final int MAX_BACKLOG = 256;

    private final Game game;
    private final String path;
    private final Duration silenceLimit;
    private final Consumer<Documents.Update> observer;
    private final Sequence deliveries;
    private final CompletableFuture<Void> ended = new CompletableFuture<>();
    // Oldest first. Past MAX_BACKLOG the key is the document's id, so that only its latest state waits.
    private final Map<Object, Documents.Update> backlog = new LinkedHashMap<>();
    private boolean delivering;
    private Backoff retry = new Backoff();
    private EventStream stream;

    Watch(Game game, String path, Duration silenceLimit, Consumer<Documents.Update> observer) {
        this.game = game;
        this.path = path;
        this.silenceLimit = silenceLimit;
        this.observer = observer;
        deliveries = new Sequence(game.loop);
        game.loop.run(() -> {
            game.watches.add(this);
            open("");
        });
    }

    /** Completes at the close, or fails with the sidecar's refusal, such as that of a bad path. */
    public CompletableFuture<Void> ended() {
        return ended;
    }

    @Override
    public void close() {
        game.loop.run(() -> end(null));
    }

    private void end(BridgeException refusal) {
        if (game.watches.remove(this)) {
            if (stream != null) {
                stream.close();
            }
            backlog.clear();
            game.loop.settle(ended, null, refusal);
        }
    }

    private void enqueue(Documents.Update change) {
        Object key = backlog.size() < MAX_BACKLOG ? new Object() : change.id();
        backlog.remove(key);
        backlog.put(key, change);
        if (!delivering) {
            deliverNext();
        }
    }

    private void deliverNext() {
        Iterator<Documents.Update> waiting = backlog.values().iterator();
        delivering = waiting.hasNext();
        if (delivering) {
            Documents.Update change = waiting.next();
            waiting.remove();
            deliveries.run(() -> observer.accept(change));
            deliveries.run(() -> game.loop.run(this::deliverNext));
        }
    }

    private void open(String after) {
        if (game.closed || !game.watches.contains(this)) {
            end(null);
            return;
        }
        stream = new EventStream(game.loop, game.http, path + "&after=" + Http.segment(after), silenceLimit,
            new EventStream.Handler() {
                @Override
                public void opened() {
                    retry = new Backoff();
                }

                @Override
                public void event(String kind, Fields data) {
                    if (kind.equals("change")) {
                        enqueue(Documents.update(data));
                    }
                }

                @Override
                public void ended(BridgeException cause) {
                    String reached = stream.lastId.isEmpty() ? after : stream.lastId;
                    if (cause.isPassing()) {
                        game.loop.after(retry.next(), () -> open(reached));
                    } else {
                        Loop.LOG.log(Level.ERROR, "a watch was refused: " + cause.forLog());
                        end(cause);
                    }
                }
            });
    }
}
