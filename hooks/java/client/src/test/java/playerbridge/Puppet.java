package playerbridge;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.Arrays;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;

/** A sidecar that the test answers for, to force orders of events that a real one gives only by chance. */
final class Puppet {
    final String address;

    private final HttpServer server = HttpServer.create(new InetSocketAddress("127.0.0.1", 0), 0);
    private final BlockingQueue<Call> calls = new LinkedBlockingQueue<>();
    private volatile HttpExchange stream;

    record Call(String verb, Fields body, HttpExchange exchange) {
        String session() {
            return body.text("session");
        }

        void accept(Session... fenced) throws IOException {
            answer(200, Cbor.encode(Map.of("session", session(), "stored", "nats",
                "fenced", Arrays.stream(fenced).map(session -> Map.of("session", session.id())).toList())));
        }

        void refuse(int status, String code) throws IOException {
            answer(status, Json.encode(Map.of("error", Map.of("code", code, "message", "no\nway"))));
        }

        void answer(int status, byte[] content) throws IOException {
            exchange.sendResponseHeaders(status, content.length);
            exchange.getResponseBody().write(content);
            exchange.close();
        }
    }

    Puppet() throws IOException {
        address = "127.0.0.1:" + server.getAddress().getPort();
        server.createContext("/v1/events", exchange -> {
            stream = exchange;
            exchange.sendResponseHeaders(200, 0);
            exchange.getResponseBody().flush();
        });
        server.createContext("/", exchange -> calls.add(new Call(exchange.getRequestURI().getRawPath()
            .replaceAll(".*/", ""), Fields.of(Cbor.decode(exchange.getRequestBody().readAllBytes())), exchange)));
        server.start();
    }

    Call expect(String verb) throws InterruptedException {
        Call call = Testbed.next(calls);
        assertEquals(verb, call.verb, call.body.toString());
        return call;
    }

    Session admit(TestGame game, String player) throws Exception {
        CompletableFuture<Session> joined = game.attempt(player);
        expect("join").accept();
        Session session = Testbed.await(joined);
        session.applied();
        return session;
    }

    void send(String kind, String session) throws IOException {
        String text = ": keep-alive\n\nevent: " + kind + "\ndata: {\"session\":\"" + session + "\"}\n\n";
        stream.getResponseBody().write(text.getBytes(UTF_8));
        stream.getResponseBody().flush();
    }

    void hangUp() {
        stream.close();
    }

    void close() {
        server.stop(0);
    }
}
