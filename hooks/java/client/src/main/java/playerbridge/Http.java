package playerbridge;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.URLEncoder;
import java.net.UnixDomainSocketAddress;
import java.time.Duration;
import java.util.Deque;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.LinkedBlockingDeque;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Makes single attempts at calls, and knows nothing of sessions. An attempt fails with a BridgeException, and
 * cancelling it hangs up.
 */
final class Http {
    /** The sidecar answers a save within 2 s, from its vault if need be. */
    static final Duration WRITE_TIMEOUT = Duration.ofSeconds(15);
    /** A join may wait for a handoff, and a declaration for many releases. */
    static final Duration SLOW_TIMEOUT = Duration.ofMinutes(1);

    private static final Pattern HOST_PORT = Pattern.compile("([\\w.-]+|\\[[\\p{XDigit}:.]+]):([1-9]\\d{0,4})");
    // Well under the sidecar's two minutes, and any firewall's memory.
    private static final long MAX_IDLE_NANOS = Duration.ofSeconds(30).toNanos();

    private final Loop loop;
    private final String label;
    private final SocketAddress address;
    private final String headers;
    private final Deque<Idle> idle = new LinkedBlockingDeque<>(64);
    private volatile boolean closed;

    enum Format {
        CBOR("application/cbor", Cbor::encode, Cbor::decode),
        JSON("application/json", Json::encode, Json::decode);

        private final String type;
        private final Function<Object, byte[]> encoder;
        private final Function<byte[], Object> decoder;

        Format(String type, Function<Object, byte[]> encoder, Function<byte[], Object> decoder) {
            this.type = type;
            this.encoder = encoder;
            this.decoder = decoder;
        }
    }

    /** The body is null for none. A worker encodes it, so it must not change. */
    record Request(String method, String path, Format format, Object body) {
    }

    /** Reads the content of a 200 answer, on a worker. */
    interface Reader<T> {
        T read(InputStream content) throws IOException;
    }

    private record Idle(Connection connection, long since) {
    }

    Http(Loop loop, String address, String token) {
        this.loop = loop;
        label = Objects.requireNonNullElse(address, "");
        Matcher tcp = HOST_PORT.matcher(label);
        String host = "localhost";
        if (label.startsWith("unix:") && !label.equals("unix:")) {
            this.address = UnixDomainSocketAddress.of(label.substring("unix:".length()));
        } else if (tcp.matches() && Integer.parseInt(tcp.group(2)) <= 65535) {
            this.address = InetSocketAddress.createUnresolved(tcp.group(1), Integer.parseInt(tcp.group(2)));
            host = label;
        } else {
            // Without the value, which may be a token in the wrong place.
            throw new IllegalArgumentException("the sidecar's address must be host:port or unix:PATH");
        }
        if (token == null || token.isEmpty() || token.chars().anyMatch(Character::isISOControl)) {
            throw new IllegalArgumentException("the token must be set, with no line break or other control character");
        }
        headers = "Host: " + host + "\r\nAuthorization: Bearer " + token + "\r\n";
    }

    /** Escapes text for a path, dots too, so that "." and ".." stay text. */
    static String segment(String text) {
        return URLEncoder.encode(text, UTF_8).replace("+", "%20").replace(".", "%2E");
    }

    CompletableFuture<Fields> call(Request request, Duration timeout) {
        CompletableFuture<Fields> attempt = open(request, content -> {
            try {
                return Fields.of(request.format.decoder.apply(content.readAllBytes()));
            } catch (IllegalArgumentException e) {
                throw BridgeException.badAnswer(e.getMessage());
            }
        });
        Future<?> timer = loop.after(timeout, () -> attempt.completeExceptionally(silent()));
        attempt.whenComplete((answer, error) -> timer.cancel(false));
        return attempt;
    }

    /** Has no time limit. */
    <T> CompletableFuture<T> open(Request request, Reader<T> reader) {
        CompletableFuture<T> attempt = new CompletableFuture<>();
        loop.work(() -> send(request, reader, attempt));
        return attempt;
    }

    BridgeException silent() {
        return unreachable(BridgeException.NO_ANSWER, "no answer");
    }

    void dropIdle() {
        for (Idle next = idle.poll(); next != null; next = idle.poll()) {
            next.connection.close();
        }
    }

    /** Attempts in flight are their owners' to cancel. */
    void close() {
        closed = true;
        dropIdle();
    }

    private <T> void send(Request request, Reader<T> reader, CompletableFuture<T> attempt) {
        int doubt = BridgeException.NOT_SENT;
        try {
            Connection connection = take();
            attempt.whenComplete((value, error) -> release(connection, error == null));
            connection.dial();
            String type = request.format.type;
            String head = request.method + " " + request.path + " HTTP/1.1\r\n" + headers
                + (request.body == null ? "Accept: " : "Content-Type: ") + type + "\r\n";
            byte[] content = request.body == null ? new byte[0] : request.format.encoder.apply(request.body);
            doubt = BridgeException.NO_ANSWER;
            int status = connection.exchange(head, content);
            if (status != 200) {
                throw refusal(status, connection.body().readNBytes(64 << 10));
            }
            attempt.complete(reader.read(connection.body()));
        } catch (BridgeException e) {
            attempt.completeExceptionally(e);
        } catch (IOException | RuntimeException e) {
            attempt.completeExceptionally(unreachable(doubt, Objects.toString(e.getMessage(), e.toString())));
        }
    }

    private BridgeException unreachable(int status, String cause) {
        return new BridgeException(status, "unreachable", "cannot reach the sidecar at " + label + ": " + cause);
    }

    private static BridgeException refusal(int status, byte[] content) {
        Fields error;
        try {
            error = Fields.of(Json.decode(content)).object("error");
        } catch (IllegalArgumentException e) {
            error = Fields.of(null);
        }
        if (error.text("code").matches("\\w+")) {
            return new BridgeException(status, error.text("code"), error.text("message"));
        }
        return new BridgeException(status, "bad_answer",
            "HTTP status " + status + " with no error code: is this the sidecar's address?");
    }

    private Connection take() throws IOException {
        for (Idle next = idle.poll(); next != null; next = idle.poll()) {
            if (System.nanoTime() - next.since < MAX_IDLE_NANOS && next.connection.reusable()) {
                return next.connection;
            }
            next.connection.close();
        }
        return new Connection(address);
    }

    private void release(Connection connection, boolean worked) {
        if (!worked || !idle.offerFirst(new Idle(connection, System.nanoTime()))) {
            connection.close();
        } else if (closed) {
            dropIdle();
        }
    }
}
