package playerbridge;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;

import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Executor;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.junit.jupiter.api.Test;

/** Runs the example of docs/games.md. */
class ExampleTest extends Testbed {
    final class Wallets implements Listener {
        private final Executor gameThread;
        private final BridgeClient client;

        Wallets(String address, String token, Executor gameThread) {
            this.gameThread = gameThread;
            client = BridgeClient.connect(address, token, this);
        }

        // Hold the login until this is done. If it fails, show the player the BridgeException's message.
        CompletableFuture<Session> login(String uuid, String name) {
            return client.join(new Login(uuid, name, 0), Duration.ofSeconds(20)).thenApplyAsync(session -> {
                try {
                    load(session, session.snapshot().get("wallet")); // null for a new player
                } catch (RuntimeException e) {
                    session.leave(); // frees the lock and changes no data
                    throw e;
                }
                session.applied();
                return session;
            }, gameThread);
        }

        // Also call this when the player quits, and for everyone before close.
        void quit(Session session) {
            freeze(session);
            session.leave(Map.of("wallet", wallet(session)));
        }

        @Override
        public void onRelease(Session session, String reason) {
            gameThread.execute(() -> quit(session));
        }

        @Override
        public void onCapture(Session session, String reason) {
            gameThread.execute(() -> session.save(Reason.MANUAL, Map.of("wallet", wallet(session))));
        }

        @Override
        public void onKick(Session session, String reason) {
            gameThread.execute(() -> {
                quit(session);
                disconnect(session, reason);
            });
        }

        void close() {
            client.close(Duration.ofSeconds(30)).join();
        }
    }

    private final List<String> story = new CopyOnWriteArrayList<>();

    @Test
    void exampleCarriesAWalletThroughAHandoff() throws Exception {
        Sidecar sidecar = solo("PROXY_MODE", "true");
        ExecutorService gameThread = Executors.newSingleThreadExecutor();
        Wallets wallets = new Wallets(sidecar.address, TOKEN, gameThread);
        try {
            await(wallets.login(UUID, "Steve"));
            wallets.quit(await(wallets.login(UUID, "Steve")));
        } finally {
            wallets.close();
            gameThread.shutdown();
        }
        assertEquals(List.of("load nothing", "freeze", "load 12", "freeze"), story);
        sidecar.awaitLocks(0);
    }

    @Test
    void theDocsHaveThisExample() throws Exception {
        String docs = Files.readString(Path.of("../../../docs/games.md")).replace("\r", "");
        String example = docs.split("## The Java library\n")[1].split("```java\n")[1].split("```")[0];
        String source = Files.readString(Path.of("src/test/java/playerbridge/ExampleTest.java"));
        contains(source.replaceAll("\\s+", " "), example.replaceAll("\\s+", " "));
    }

    private void load(Session session, byte[] wallet) {
        story.add("load " + (wallet == null ? "nothing" : new String(wallet, UTF_8)));
    }

    private byte[] wallet(Session session) {
        return "12".getBytes(UTF_8);
    }

    private void freeze(Session session) {
        story.add("freeze");
    }

    private void disconnect(Session session, String reason) {
        story.add("disconnect");
    }
}
