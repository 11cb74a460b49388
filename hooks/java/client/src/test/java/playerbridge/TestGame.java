package playerbridge;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNull;

import java.time.Duration;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;

/** A client whose listener reports "kind player" on a queue. */
final class TestGame implements Listener {
    final BridgeClient client;
    /** Runs inside the listener, after it has reported. */
    volatile Runnable reaction = () -> { };

    private final BlockingQueue<String> events = new LinkedBlockingQueue<>();

    TestGame(String address, String token, Duration silenceLimit) {
        client = new BridgeClient(address, token, this, silenceLimit);
    }

    @Override
    public void onRelease(Session session, String reason) {
        report("release", session);
    }

    @Override
    public void onCapture(Session session, String reason) {
        report("capture", session);
    }

    @Override
    public void onKick(Session session, String reason) {
        report("kick", session);
    }

    @Override
    public void onBroadcast(String server, String channel, Object message) {
        events.add("broadcast " + server + " " + channel + " " + message);
    }

    CompletableFuture<Session> attempt(String player) {
        return client.join(new Login(player, null, 0), Testbed.PATIENCE);
    }

    /** Requires the player to arrive with exactly these parts. */
    Session join(String player, Map<String, byte[]> want) throws Exception {
        Session session = Testbed.await(attempt(player));
        assertEquals(text(want), text(session.snapshot()));
        session.applied();
        return session;
    }

    void expect(String event) throws InterruptedException {
        assertEquals(event, Testbed.next(events));
    }

    void expectNoMore() {
        assertNull(events.peek());
    }

    /** Drops whatever is unsent. */
    void crash() throws Exception {
        Testbed.await(client.close(Duration.ZERO).exceptionally(dropped -> null));
    }

    /** Makes parts comparable. */
    static Map<Object, String> text(Map<?, ?> parts) {
        Map<Object, String> text = new TreeMap<>();
        parts.forEach((name, part) -> text.put(name, part == null ? null : new String((byte[]) part, ISO_8859_1)));
        return text;
    }

    private void report(String kind, Session session) {
        Runnable then = reaction;
        events.add(kind + " " + session.player());
        then.run();
    }
}
