package playerbridge;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * The shared documents. A value is a String, Boolean, Long, BigDecimal, List, Map or null. No method blocks, and
 * futures fail with a {@link BridgeException}.
 */
public final class Documents {
    // Well inside the hour for which the sidecar remembers a request's id.
    private static final Duration RETRY_WINDOW = Duration.ofMinutes(10);

    private final Game game;
    private final Duration silenceLimit;

    /** A document's state at a path. The revision is 0 for a read of one that does not exist. */
    public record Entry(String id, Object value, long revision) {
    }

    /** A watched path after a change. A deleted document does not exist, though its value is the type's defaults. */
    public record Update(String id, Object value, long revision, boolean exists) {
    }

    /** The new value at each operation's path, and the document's new revision. */
    public record Result(List<Object> values, long revision) {
    }

    Documents(Game game, Duration silenceLimit) {
        this.game = game;
        this.silenceLimit = silenceLimit;
    }

    /**
     * Reads a path as the fallback's type: String, Boolean, Integer, Long, Double, List or Map. Where there is nothing
     * it gives the fallback. An outage fails the future, and so does a value of another type, with {@code wrong_type}.
     */
    public <T> CompletableFuture<T> get(String type, String id, String path, T fallback) {
        Objects.requireNonNull(fallback, "fallback");
        return read(type, id, path, entry -> Values.typed(entry.value(), fallback));
    }

    /** Reads a path with the revision that {@link Change#atRevision} takes. The empty path is the whole document. */
    public CompletableFuture<Entry> read(String type, String id, String path) {
        return read(type, id, path, entry -> entry);
    }

    private <T> CompletableFuture<T> read(String type, String id, String path, Function<Entry, T> result) {
        // Asked for two paths, the sidecar gives the revision even where there is nothing.
        String query = "path=" + Http.segment(path);
        return call("GET", route("data", type, Objects.requireNonNull(id, "id")) + "?" + query + "&" + query, null,
            Duration.ZERO, answer -> result.apply(new Entry(id,
                answer.list("values").isEmpty() ? null : answer.list("values").get(0), answer.number("revision"))));
    }

    /**
     * Makes all changes or none, once. While the sidecar or NATS is away it repeats the request under one id, until the
     * timeout or for ten minutes; the outcome is then unknown. A condition that fails gives
     * {@code precondition_failed}.
     */
    public CompletableFuture<List<Result>> transact(Duration timeout, Change... changes) {
        List<Object> list = new ArrayList<>();
        for (Change change : changes) {
            list.add(change.fields());
        }
        return call("POST", "/v1/transactions", Map.of("changes", list, "requestId", UUID.randomUUID().toString()),
            timeout.compareTo(RETRY_WINDOW) < 0 ? timeout : RETRY_WINDOW,
            answer -> answer.list("results").stream().map(Fields::of).map(result -> new Result(
                Collections.unmodifiableList(result.list("values")), result.number("revision"))).toList());
    }

    /** Takes the hook API's query, such as {@code Map.of("orderBy", "gold", "descending", true, "limit", 10)}. */
    public CompletableFuture<List<Entry>> query(String type, Map<String, ?> query) {
        return call("POST", route("query", type, null), Values.copy(query), Duration.ZERO,
            answer -> answer.list("entities").stream().map(Fields::of).map(Documents::entry).toList());
    }

    /** Sends a value to the games of all other servers, at most once. */
    public CompletableFuture<Void> broadcast(String channel, Object message) {
        Object body = Values.copy(Map.of("channel", channel, "message", message));
        return call("POST", "/v1/broadcast", body, Duration.ZERO, answer -> null);
    }

    /**
     * Gives the observer each change to a path, one at a time, on the client's threads. With an id it starts with the
     * present state; a null id means every document of the type. After an outage, or if the observer falls behind, it
     * goes on with each changed document's latest state. Each watch takes a thread, so watch a type rather than
     * thousands of its documents.
     */
    public Watch observe(String type, String id, String path, Consumer<Update> observer) {
        return new Watch(game, route("watch", type, id) + "?path=" + Http.segment(path), silenceLimit,
            Objects.requireNonNull(observer, "observer"));
    }

    /** Completes with a local copy of the value at a path, typed as by {@link #get}, once that has arrived. */
    public <T> CompletableFuture<Binding<T>> bind(String type, String id, String path, T fallback) {
        Objects.requireNonNull(id, "id");
        return Binding.start(Objects.requireNonNull(fallback, "fallback"), to -> observe(type, id, path, to));
    }

    static Update update(Fields fields) {
        return new Update(fields.text("id"), fields.map().get("value"), fields.number("revision"),
            Boolean.TRUE.equals(fields.map().get("exists")));
    }

    private static Entry entry(Fields fields) {
        return new Entry(fields.text("id"), fields.map().get("value"), fields.number("revision"));
    }

    private static String route(String name, String type, String id) {
        if (type.isEmpty() || "".equals(id)) {
            throw new IllegalArgumentException("a document's type and id must not be empty");
        }
        return "/v1/" + name + "/" + Http.segment(type) + (id == null ? "" : "/" + Http.segment(id));
    }

    private <T> CompletableFuture<T> call(String method, String path, Object body, Duration patience,
                                          Function<Fields, T> decode) {
        CompletableFuture<T> result = new CompletableFuture<>();
        Http.Request request = new Http.Request(method, path, Http.Format.JSON, body);
        long deadline = System.nanoTime() + patience.toNanos();
        game.loop.run(() -> send(request, deadline, new Backoff(), decode, result));
        return result;
    }

    private <T> void send(Http.Request request, long deadline, Backoff retry, Function<Fields, T> decode,
                          CompletableFuture<T> result) {
        if (game.closed || result.isDone()) {
            game.loop.settle(result, null, BridgeException.closed());
            return;
        }
        game.loop.when(game.http.call(request, Http.SLOW_TIMEOUT), (answer, error) -> {
            boolean nothingThere = error != null && error.code().equals("not_found") && request.body() == null;
            if (error == null || nothingThere) {
                try {
                    game.loop.settle(result, decode.apply(nothingThere ? Fields.of(null) : answer), null);
                } catch (BridgeException e) {
                    game.loop.settle(result, null, e);
                }
            } else if (error.isPassing() && System.nanoTime() - deadline < 0) {
                game.loop.after(retry.next(), () -> send(request, deadline, retry, decode, result));
            } else {
                game.loop.settle(result, null, error);
            }
        });
    }
}
