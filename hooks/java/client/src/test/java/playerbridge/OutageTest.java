package playerbridge;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class OutageTest extends Testbed {
    @Test
    void unsentSnapshotsSurviveASidecarRestart() throws Exception {
        Sidecar hub = solo();
        Sidecar sidecar = sidecar("beta", hub);
        TestGame game = game(sidecar.address);
        Session stays = game.join("stays", parts());
        Session goes = game.join("goes", parts());

        sidecar.kill();
        Map<String, byte[]> state = parts("xp", "1");
        CompletableFuture<String> saved = stays.save(Reason.AUTOSAVE, state);
        goes.save(Reason.DEATH, parts("deaths", "1"));
        CompletableFuture<String> left = goes.leave(state);
        state.get("xp")[0] = '9'; // the game reuses its buffer
        refused("unreachable", game.client.join(new Login("early", null, 0), Duration.ofMillis(100)));
        assertFalse(saved.isDone());
        sidecar.start();

        await(saved);
        await(left);
        game.join("newcomer", parts()); // so the declaration is through
        refused("locked", game(hub.address).attempt("stays"));
        stays.leave();
        game.join("stays", parts("xp", "1"));
        game.join("goes", parts("xp", "1", "deaths", "1"));
        game.expectNoMore();
    }

    @Test
    void restartedGameFreesItsOldSessionsAtTheirLastSave() throws Exception {
        Sidecar sidecar = solo("GAME_TIMEOUT_SECONDS", "3600");
        TestGame game = game(sidecar.address);
        await(game.join("steve", parts()).save(Reason.AUTOSAVE, parts("xp", "1")));
        game.crash();
        game(sidecar.address).join("steve", parts("xp", "1"));
    }

    @Test
    void sessionThatEndedWhileTheGameWasCutOffIsKicked() throws Exception {
        Sidecar sidecar = solo("GAME_TIMEOUT_SECONDS", "1");
        Link link = link(sidecar);
        TestGame game = game(link.address);
        game.join("steve", parts());
        link.cut();
        sidecar.awaitLocks(0);
        link.heal();
        game.expect("kick steve");
    }

    @Test
    void natsOutageRefusesJoinsAndSendsLeavesToTheVault() throws Exception {
        Sidecar hub = solo();
        Sidecar sidecar = sidecar("beta", hub);
        TestGame game = game(sidecar.address);
        Session session = game.join("steve", parts());
        hub.kill();
        eventually("the outage to be seen", () -> sidecar.readiness() == 503);

        // The second waits behind the leave that undoes the first.
        for (int i = 0; i < 2; i++) {
            eventually("a join that ends with its cause", () -> await(game.client
                .join(new Login("alex", null, 0), Duration.ofMillis(200))
                .handle((joined, error) -> ((BridgeException) error).code().equals("not_ready"))));
        }
        sidecar.kill();
        sidecar.launch(); // the new stream's declaration cannot succeed yet
        assertEquals("vault", await(session.leave(parts("xp", "1"))));
        hub.start();
        game.join("steve", parts("xp", "1"));
        game.join("alex", parts());
    }

    @Test
    void callsWhoseRepliesAreLostAreRepeated() throws Exception {
        Sidecar sidecar = solo();
        Link link = link(sidecar);
        TestGame game = game(link.address);
        Session session = game.join("steve", parts());

        link.dropReplies();
        CompletableFuture<String> left = session.leave(parts("xp", "1"));
        sidecar.awaitLocks(0);
        CompletableFuture<Session> joined = game.attempt("alex");
        sidecar.awaitLocks(1);
        link.heal();

        await(left);
        await(joined).applied();
        game.join("steve", parts("xp", "1"));
        game.expectNoMore();
    }

    @Test
    void joinThatLandedButWasCancelledLeavesNoLock() throws Exception {
        Sidecar sidecar = solo();
        Link link = link(sidecar);
        TestGame game = game(link.address);
        await(game.join("steve", parts()).leave(parts("xp", "1")));

        link.dropReplies();
        CompletableFuture<Session> joined = game.attempt("steve");
        sidecar.awaitLocks(1);
        assertTrue(joined.cancel(false));
        sidecar.awaitLocks(0);
        link.heal();
        game.join("steve", parts("xp", "1"));
    }

    @Test
    void closeFlushesOrNamesWhatItDrops() throws Exception {
        Sidecar sidecar = solo("GAME_TIMEOUT_SECONDS", "3600");
        TestGame game = game(sidecar.address);
        Session session = game.join("steve", parts());
        await(game.attempt("loading"));
        sidecar.kill();
        session.leave(parts("xp", "1"));
        CompletableFuture<Session> late = game.attempt("steve");
        CompletableFuture<Void> closed = game.client.close(PATIENCE);
        refused("closed", late);
        sidecar.start();
        await(closed);
        sidecar.awaitLocks(0);
        refused("closed", game.attempt("steve"));
        await(game.client.close(PATIENCE));

        game = game(sidecar.address);
        session = game.join("steve", parts("xp", "1"));
        sidecar.kill();
        CompletableFuture<String> left = session.leave(parts("xp", "2"));
        contains(refused("closed", game.client.close(Duration.ZERO)), "\"steve\"");
        refused("closed", left);
        eventually("the client's threads to end", () -> Thread.getAllStackTraces().keySet().stream()
            .noneMatch(thread -> thread.getName().startsWith("playerbridge")));
    }
}
