package playerbridge;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertNotEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class ClientTest extends Testbed {
    @Test
    void playerMovesBetweenServersUnchangedAndADoubleLoginIsRefused() throws Exception {
        Sidecar alpha = solo();
        TestGame a = game(alpha.address);
        TestGame b = game(sidecar("beta", alpha).address);
        Session here = a.join(UUID, parts());
        here.save(Reason.DEATH, parts("kept", "1", "deleted", "2"));
        contains(refused("locked", b.attempt(UUID)), "alpha");

        String exact = " {\"b\":9223372036854775807, \"a\":\"é\\u00e9\"} ";
        String large = "\"" + "x".repeat(3 << 20) + "\"";
        assertEquals("nats", await(here.leave(parts("exact", exact, "large", large, "deleted", null))));
        refused("left", here.save(Reason.AUTOSAVE, parts()));
        Session there = b.join(UUID, parts("kept", "1", "exact", exact, "large", large));
        assertTrue(there.revision() > here.revision());
        assertNotEquals(here.id(), there.id());
    }

    @Test
    void handoffWaitsForTheOldGamesFinalSnapshot() throws Exception {
        Sidecar alpha = solo("PROXY_MODE", "true");
        TestGame a = game(alpha.address);
        TestGame b = game(sidecar("beta", alpha, "PROXY_MODE", "true").address);
        Session old = a.join("steve", parts());
        CompletableFuture<Session> joined = b.attempt("steve");
        a.expect("release steve");
        assertFalse(joined.isDone());
        old.leave(parts("diamonds", "3"));
        assertEquals(Map.of("diamonds", "3"), TestGame.text(await(joined).snapshot()));
    }

    @Test
    void adminsSyncCapturesTheLiveState() throws Exception {
        Sidecar sidecar = solo();
        TestGame game = game(sidecar.address);
        Session session = game.join("steve", parts());
        game.reaction = () -> session.save(Reason.MANUAL, parts("live", "1")).join(); // a listener may block
        sidecar.run("sync", "steve");
        game.expect("capture steve");
        session.leave();
        game.join("steve", parts("live", "1"));
    }

    @Test
    void adminsCleanKicksOnceAndTheLateSnapshotIsSetAside() throws Exception {
        Sidecar sidecar = solo();
        TestGame game = game(sidecar.address);
        String player = UUID.replace("-", "").toUpperCase(Locale.ROOT);
        Session session = await(game.client.join(new Login(player, "Steve", 0), PATIENCE));
        session.applied();
        await(session.save(Reason.AUTOSAVE, parts("xp", "1")));

        sidecar.run("sessions", "clean", "Steve", "--yes");
        game.expect("kick " + player);
        refused("fenced", session.save(Reason.AUTOSAVE, parts("xp", "2")));
        refused("fenced", session.leave(parts("xp", "3")));
        game.join(player, parts("xp", "1"));
        game.expectNoMore();
        contains(sidecar.run("backup", "list", "Steve"), "conflict");
    }

    @Test
    void oddIdsAreTextOverAUnixSocket() throws Exception {
        TestGame game = game(solo("LISTEN", "unix:" + dir.resolve("s")).address);
        for (String id : List.of(".Steve", "a b", "a+b", "*", "../x", "é", "😀", ".", "..", "a?b#c", "%2F", "a//b")) {
            Map<String, byte[]> state = parts("id", Json.quote(id));
            game.join(id, parts()).leave(state);
            game.join(id, state);
        }
    }

    @Test
    void refusedLeaveKeepsTheLockUntilTheGameDecides() throws Exception {
        TestGame game = game(solo("MAX_SNAPSHOT_BYTES", "65536").address);
        Session session = game.join("steve", parts());
        await(session.save(Reason.AUTOSAVE, parts("xp", "1")));
        refused("bad_request", session.save(Reason.AUTOSAVE, parts("xp", "{")));
        for (int size : new int[] {1 << 17, 250 << 10, 32 << 20}) {
            refused("too_large", session.leave(parts("big", "\"" + "x".repeat(size) + "\"")));
        }
        refused("locked", game.attempt("steve"));

        await(session.leave());
        game.join("steve", parts("xp", "1")).leave(parts("xp", "{"));
        contains(refused("closed", game.client.close(PATIENCE)), "was refused: bad_request");
    }

    @Test
    void playerWhoQuitsBeforeTheSnapshotIsAppliedSavesNothing() throws Exception {
        TestGame game = game(solo().address);
        game.join("steve", parts()).leave(parts("xp", "1"));
        Session session = await(game.attempt("steve"));
        refused("not_applied", session.save(Reason.AUTOSAVE, parts("xp", "0")));
        await(session.leave(parts("xp", "0")));
        game.join("steve", parts("xp", "1"));
    }

    @Test
    void rejoinWaitsForTheLeaveInAnySpellingOfTheId() throws Exception {
        TestGame game = game(solo().address);
        Session session = game.join(UUID, parts());
        for (int i = 0; i < 10; i++) {
            session.save(Reason.MANUAL, parts("n", String.valueOf(i), "last", String.valueOf(i)));
        }
        session.leave(parts("n", "10"));
        game.join(UUID.replace("-", "").toUpperCase(Locale.ROOT), parts("n", "10", "last", "9"));
    }

    @Test
    void manyPlayersComeAndGoAtOnce() throws Exception {
        TestGame game = game(solo().address);
        List<CompletableFuture<String>> visits = new ArrayList<>();
        for (int i = 0; i < 100; i++) {
            visits.add(game.attempt("p" + i).thenCompose(session -> {
                session.applied();
                session.save(Reason.AUTOSAVE, parts("saved", Json.quote(session.player())));
                return session.leave(parts("left", "1"));
            }));
        }
        for (int i = 0; i < 100; i++) {
            await(visits.get(i));
            game.join("p" + i, parts("saved", "\"p" + i + "\"", "left", "1"));
        }
    }

    @Test
    void wrongTokenFailsAJoinAtOnce() throws Exception {
        TestGame game = game(solo().address, "wrong-secret", PATIENCE);
        refused("unauthorized", game.client.join(new Login("steve", null, 0), Duration.ofDays(1)));
        eventually("a warning", () -> log.toString().contains("unauthorized"));
    }

    @Test
    void badInputNamesTheCauseAndNoSecret() {
        for (String[] bad : new String[][] {
            {"token", "127.0.0.1:1", null}, {"token", "127.0.0.1:1", ""}, {"token", "127.0.0.1:1", "secret\n"},
            {"address", "http://127.0.0.1:1", "secret"}, {"address", "secret@127.0.0.1:1", "secret"},
            {"address", "127.0.0.1:65536", "secret"}, {"address", "unix:", "secret"}, {"address", null, "secret"},
        }) {
            String message = assertThrows(IllegalArgumentException.class, () -> game(bad[1], bad[2], PATIENCE))
                .getMessage();
            assertTrue(message.contains(bad[0]) && !message.contains("secret"), message);
        }
        for (String player : List.of("", "é".repeat(65), "\ud800")) {
            assertThrows(IllegalArgumentException.class, () -> new Login(player, null, 0));
        }
    }
}
