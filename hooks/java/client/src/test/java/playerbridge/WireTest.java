package playerbridge;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import java.math.BigDecimal;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.time.Duration;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class WireTest extends Testbed {
    @Test
    void cborUsesTheShortestHeadAndReadsItBack() {
        Map.of("17", 23L, "1818", 24L, "18ff", 255L, "190100", 256L, "1a00010000", 65536L,
            "1b0000000100000000", 1L << 32, "3b7fffffffffffffff", Long.MIN_VALUE,
            "a162c3a983f5f4f6", Map.of("é", Arrays.asList(true, false, null))).forEach((hex, value) -> {
                assertEquals(hex, HexFormat.of().formatHex(Cbor.encode(value)));
                assertEquals(value, Cbor.decode(HexFormat.of().parseHex(hex)));
            });
    }

    @Test
    void jsonKeepsTextAndLargeNumbers() {
        Object value = Map.of("\"\\\n\u001b\u202eé😀", Arrays.asList(Long.MAX_VALUE, new BigDecimal("1.5E+400"), null,
            true, List.of(), Map.of()));
        assertEquals(value, Json.decode(Json.encode(value)));
        assertEquals(List.of("/\té"), Json.decode(" [ \"\\/\\t\\u00e9\" ]\n".getBytes(UTF_8)));
        assertEquals("\"\\u001b\\u202e\"", Json.quote("\u001b\u202e"));
    }

    @Test
    void damagedInputIsRefused() {
        for (String hex : List.of("", "18", "5a7fffffff", "9b7fffffffffffffff", "1bffffffffffffffff", "a10101", "0000",
                "9f", "f7", "81".repeat(100_000))) {
            assertThrows(IllegalArgumentException.class, () -> Cbor.decode(HexFormat.of().parseHex(hex)));
        }
        for (String text : List.of("", "{", "[1,]", "[1 2]", "{\"a\"1}", "{,}", "\"\\x\"", "\"\\u12", "01", "nul",
                "[".repeat(100_000))) {
            assertThrows(IllegalArgumentException.class, () -> Json.decode(text.getBytes(UTF_8)));
        }
    }

    @Test
    void theSidecarTakesAndAnswersJson() throws Exception {
        Http http = new Http(new Loop(), solo().address, TOKEN);
        Map<String, Object> snapshot = Map.of("wallet", Map.of("coins", Long.MAX_VALUE, "note", "é\n"));
        await(post(http, "join", Map.of("session", "s1"), PATIENCE));
        await(post(http, "leave", Map.of("session", "s1", "seq", 1, "snapshot", snapshot), PATIENCE));
        assertEquals(snapshot, await(post(http, "join", Map.of("session", "s2"), PATIENCE)).map().get("snapshot"));
        http.close();
    }

    @Test
    void answerThatIsCutShortOrMissingIsAnError() throws Exception {
        try (ServerSocket server = new ServerSocket(0, 1, InetAddress.getByName("127.0.0.1"))) {
            Http http = new Http(new Loop(), "127.0.0.1:" + server.getLocalPort(), TOKEN);
            for (var answer : Map.of(
                    "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\n{}", "unreachable",
                    "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n{}\r\n", "unreachable",
                    "HTTP/1.1 200 OK\r\nContent-Length: -1\r\n\r\n", "bad_answer",
                    "INFO {}\r\n", "bad_answer").entrySet()) {
                CompletableFuture<Fields> call = post(http, "join", Map.of(), PATIENCE);
                try (Socket socket = server.accept()) {
                    socket.getOutputStream().write(answer.getKey().getBytes(UTF_8));
                    socket.shutdownOutput();
                    refused(answer.getValue(), call);
                }
            }
            contains(refused("unreachable", post(http, "join", Map.of(), Duration.ofMillis(50))), "no answer");
        }
    }

    private static CompletableFuture<Fields> post(Http http, String verb, Object body, Duration timeout) {
        return http.call(new Http.Request("POST", "/v1/players/steve/" + verb, Http.Format.JSON, body), timeout);
    }
}
