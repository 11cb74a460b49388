package playerbridge;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;

/** One connection's server-sent events, with a watchdog. It is made, closed and heard on the loop. */
final class EventStream {
    private static final int MAX_LINE = 4 << 20;

    /** That of the last whole event that the handler was told of. */
    String lastId = "";

    private final Loop loop;
    private final Http http;
    private final Duration silenceLimit;
    private final Handler handler;
    private final CompletableFuture<Void> attempt;
    private volatile long lastHeard = System.nanoTime();
    private Future<?> watchdog;
    private boolean closed;

    /** Nothing follows {@code ended}, or a close. */
    interface Handler {
        void opened();

        void event(String kind, Fields data);

        void ended(BridgeException cause);
    }

    EventStream(Loop loop, Http http, String path, Duration silenceLimit, Handler handler) {
        this.loop = loop;
        this.http = http;
        this.silenceLimit = silenceLimit;
        this.handler = handler;
        watchdog = loop.after(silenceLimit, this::watch);
        attempt = http.open(new Http.Request("GET", path, Http.Format.JSON, null), this::read);
        loop.when(attempt, (none, cause) -> {
            if (!closed) {
                close();
                handler.ended(cause);
            }
        });
    }

    void close() {
        closed = true;
        watchdog.cancel(false);
        attempt.cancel(false);
    }

    private void watch() {
        Duration left = silenceLimit.minusNanos(System.nanoTime() - lastHeard);
        if (left.isNegative()) {
            attempt.completeExceptionally(http.silent());
        } else {
            watchdog = loop.after(left, this::watch);
        }
    }

    /** Ends only by throwing. */
    private Void read(InputStream content) throws IOException {
        tell(handler::opened);
        String kind = "";
        String id = null;
        StringBuilder data = new StringBuilder();
        while (true) {
            String line = Connection.line(content, MAX_LINE);
            lastHeard = System.nanoTime();
            if (line.startsWith("event:")) {
                kind = line.substring("event:".length()).strip();
            } else if (line.startsWith("data:")) {
                data.append(line, "data:".length(), line.length()).append('\n');
            } else if (line.startsWith("id:")) {
                id = line.substring("id:".length()).strip();
            } else if (line.isEmpty()) {
                if (!data.isEmpty()) {
                    deliver(kind, data.toString());
                }
                String reached = id;
                if (reached != null) {
                    tell(() -> lastId = reached);
                }
                kind = "";
                data.setLength(0);
            }
        }
    }

    private void deliver(String kind, String data) {
        try {
            Fields fields = Fields.of(Json.decode(data.getBytes(UTF_8)));
            tell(() -> handler.event(kind, fields));
        } catch (IllegalArgumentException e) {
            Loop.LOG.log(System.Logger.Level.DEBUG, "ignoring an event that is not JSON");
        }
    }

    private void tell(Runnable news) {
        loop.run(() -> {
            if (!closed) {
                news.run();
            }
        });
    }
}
