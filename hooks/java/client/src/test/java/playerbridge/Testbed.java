package playerbridge;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertInstanceOf;
import static org.junit.jupiter.api.Assertions.assertNotNull;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.Callable;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.logging.Filter;
import java.util.logging.Logger;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** Starts what a test needs, and ends it afterwards. Every test also shows that no token is logged. */
abstract class Testbed {
    static final Duration PATIENCE = Duration.ofSeconds(60);
    static final String TOKEN = "hook-secret-0123456789";
    static final String UUID = "00000000-0000-4000-8000-0000000000ab";

    private static final Logger LOGGER = Logger.getLogger("playerbridge");

    @TempDir
    Path dir;
    final List<String> log = new CopyOnWriteArrayList<>();
    private final Deque<AutoCloseable> started = new ArrayDeque<>();

    @BeforeEach
    void recordTheLog() {
        Filter recorder = entry -> log.add(entry.getMessage() + " " + entry.getThrown());
        LOGGER.setFilter(recorder);
    }

    @AfterEach
    void endAll() throws Exception {
        while (!started.isEmpty()) {
            started.pop().close();
        }
        for (String line : log) {
            assertFalse(line.contains("secret") || line.contains("internal error") || line.contains("\n"), line);
        }
    }

    /** Settings are variables without their BRIDGE_, and values, in turn. With no hub it embeds NATS. */
    Sidecar sidecar(String name, Sidecar hub, String... settings) throws Exception {
        Sidecar sidecar = new Sidecar(dir.resolve(name), hub, settings);
        started.push(sidecar::close);
        sidecar.start();
        return sidecar;
    }

    Sidecar solo(String... settings) throws Exception {
        return sidecar("alpha", null, settings);
    }

    Link link(Sidecar target) throws Exception {
        Link link = new Link(target.address);
        started.push(link::close);
        return link;
    }

    Puppet puppet() throws Exception {
        Puppet puppet = new Puppet();
        started.push(puppet::close);
        return puppet;
    }

    TestGame game(String address) {
        return game(address, TOKEN, Duration.ofSeconds(15));
    }

    TestGame game(String address, String token, Duration silenceLimit) {
        TestGame game = new TestGame(address, token, silenceLimit);
        started.push(game::crash);
        return game;
    }

    static <T> T await(Future<T> future) throws Exception {
        return future.get(2 * PATIENCE.toSeconds(), TimeUnit.SECONDS);
    }

    static <T> T next(BlockingQueue<T> queue) throws InterruptedException {
        T item = queue.poll(PATIENCE.toSeconds(), TimeUnit.SECONDS);
        assertNotNull(item, "nothing came");
        return item;
    }

    /** Returns the message. */
    static String refused(String code, Future<?> future) {
        Throwable cause = assertThrows(ExecutionException.class, () -> await(future)).getCause();
        assertEquals(code, assertInstanceOf(BridgeException.class, cause).code(), cause.getMessage());
        return cause.getMessage();
    }

    static void contains(String text, String part) {
        assertTrue(text.contains(part), text);
    }

    static void eventually(String what, Callable<Boolean> condition) throws Exception {
        long start = System.nanoTime();
        while (!condition.call()) {
            assertTrue(System.nanoTime() - start < PATIENCE.toNanos(), "timed out waiting for " + what);
            Thread.sleep(20);
        }
    }

    /** Takes names and values in turn. */
    static Map<String, byte[]> parts(String... pairs) {
        Map<String, byte[]> parts = new HashMap<>();
        for (int i = 0; i < pairs.length; i += 2) {
            parts.put(pairs[i], pairs[i + 1] == null ? null : pairs[i + 1].getBytes(UTF_8));
        }
        return parts;
    }
}
