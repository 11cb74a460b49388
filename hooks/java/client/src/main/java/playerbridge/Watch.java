package playerbridge;

import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** Follows shared documents until it, or the client, is closed. */
public final class Watch implements AutoCloseable {
    private final Game game;
    private final String path;
    private final Duration silenceLimit;
    private final Consumer<Documents.Entry> observer;
    private final Sequence deliveries;
    private final CompletableFuture<Void> ended = new CompletableFuture<>();
    private Backoff retry = new Backoff();
    private EventStream stream;

    Watch(Game game, String path, Duration silenceLimit, Consumer<Documents.Entry> observer) {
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
            game.loop.settle(ended, null, refusal);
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
                        deliveries.run(() -> observer.accept(Documents.entry(data)));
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
