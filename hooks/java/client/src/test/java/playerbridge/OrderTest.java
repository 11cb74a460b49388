package playerbridge;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;

import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class OrderTest extends Testbed {
    private Puppet puppet;
    private TestGame game;

    @BeforeEach
    void connect() throws Exception {
        puppet = puppet();
        game = game(puppet.address, TOKEN, PATIENCE);
        puppet.expect("game").accept();
    }

    @Test
    void leaveDoesNotWaitBehindAWorldSave() throws Exception {
        Session steve = puppet.admit(game, "steve");
        Session[] crowd = new Session[SaveQueue.MAX_IN_FLIGHT + 1];
        for (int i = 0; i < crowd.length; i++) {
            crowd[i] = puppet.admit(game, "other" + i);
        }
        for (Session other : crowd) {
            other.save(Reason.AUTOSAVE, parts("a", "1"));
        }
        Puppet.Call held = null;
        for (int i = 0; i < SaveQueue.MAX_IN_FLIGHT; i++) {
            held = puppet.expect("save");
        }
        steve.save(Reason.AUTOSAVE, parts("a", "1"));
        steve.leave();
        Puppet.Call overtaking = puppet.expect("save");
        assertEquals(steve.id(), overtaking.session());
        overtaking.accept();
        puppet.expect("leave").accept();
        held.accept();
        assertEquals(crowd[crowd.length - 1].id(), puppet.expect("save").session());
    }

    @Test
    void onlyUnsentAutosavesMergeAndRepeatsAreTheSameCall() throws Exception {
        Session session = puppet.admit(game, "line\nbreak");
        session.save(Reason.AUTOSAVE, parts("a", "0"));
        for (int i = 0; i < 1000; i++) {
            session.save(Reason.AUTOSAVE, parts("a", String.valueOf(i), "b", "1", "c", "1"));
        }
        CompletableFuture<String> merged = session.save(Reason.AUTOSAVE, parts("b", null));
        session.save(Reason.DIMENSION_CHANGE, parts("a", "1"));
        session.save(Reason.DIMENSION_CHANGE, parts("a", "2"));
        session.saveFromWorld(Reason.AUTOSAVE);
        session.saveFromWorld(Reason.AUTOSAVE);
        session.save(Reason.AUTOSAVE, parts("a", "3"));
        CompletableFuture<String> left = session.leave();

        long seq = 0;
        for (String want : List.of("autosave {a=0} null", "autosave {a=999, b=null, c=1} null",
                "dimension_change {a=1} null", "dimension_change {a=2} null", "autosave {} true",
                "autosave {a=3} null", " {} null")) {
            seq++;
            for (int status : new int[] {401, 503, 507, 200}) {
                Puppet.Call call = puppet.expect(seq < 7 ? "save" : "leave");
                Fields body = call.body();
                assertEquals(session.id() + " " + seq + " " + want, call.session() + " " + body.number("seq") + " "
                    + body.text("reason") + " " + TestGame.text(body.object("snapshot").map()) + " "
                    + body.map().get("fromWorld"));
                if (status == 200) {
                    call.accept();
                } else {
                    call.refuse(status, "later");
                }
            }
        }
        assertEquals("nats", await(merged));
        assertEquals("nats", await(left));
    }

    @Test
    void eventThatOvertakesAJoinWaitsForTheSnapshotToBeApplied() throws Exception {
        Session witness = puppet.admit(game, "witness");
        CompletableFuture<Session> joined = game.client.join(new Login("steve", "Steve", 7), PATIENCE);
        Puppet.Call join = puppet.expect("join");
        assertEquals(Map.of("session", join.session(), "name", "Steve", "dataVersion", 7L), join.body().map());

        for (String kind : List.of("release", "release", "novelty")) {
            puppet.send(kind, join.session());
        }
        puppet.send("capture", witness.id());
        game.expect("capture witness");
        join.accept();
        Session session = await(joined);
        puppet.send("capture", session.id());
        puppet.send("capture", witness.id());
        game.expect("capture witness");

        session.applied();
        game.expect("release steve");
        game.expect("capture steve");
        game.expectNoMore();
    }

    @Test
    void listenerThatBlocksOrThrowsHoldsUpOnlyItsOwnSession() throws Exception {
        Session slow = puppet.admit(game, "slow");
        Session other = puppet.admit(game, "other");
        CompletableFuture<Void> gate = new CompletableFuture<>();
        game.reaction = gate::join;
        puppet.send("capture", slow.id());
        game.expect("capture slow");
        puppet.send("release", slow.id());
        puppet.send("capture", other.id());
        game.expect("capture other");

        gate.completeExceptionally(new IllegalStateException("a bug in the game"));
        game.expect("release slow");
        contains(log.toString(), "a bug in the game");
    }

    @Test
    void declarationListsUnfinishedCallsAndHoldsBackJoins() throws Exception {
        Session playing = puppet.admit(game, "playing");
        Session leaving = puppet.admit(game, "leaving");
        leaving.leave();
        puppet.expect("leave");
        CompletableFuture<Session> joined = game.attempt("joining");
        Puppet.Call join = puppet.expect("join");

        puppet.hangUp();
        puppet.expect("game").refuse(503, "not_ready");
        Puppet.Call declaration = puppet.expect("game");
        assertEquals(3, declaration.body().list("online").size());
        refused("not_ready", game.client.join(new Login("newcomer", null, 0), Duration.ofMillis(50)));
        playing.save(Reason.AUTOSAVE, parts());
        puppet.expect("save").accept(); // and not the newcomer's join

        join.accept();
        Session session = await(joined);
        session.applied();
        declaration.accept(session, leaving, playing);
        game.expect("kick playing");
        puppet.send("capture", session.id());
        game.expect("capture joining");
        game.expectNoMore();
    }

    @Test
    void saveThatCanNeverLandKicksOnceAndTheLeaveIsStillSent() throws Exception {
        Session witness = puppet.admit(game, "witness");
        for (var refusal : Map.of("fenced", 409, "unreadable", 500).entrySet()) {
            Session session = puppet.admit(game, "steve");
            CompletableFuture<String> saved = session.save(Reason.AUTOSAVE, parts());
            puppet.expect("save").refuse(refusal.getValue(), refusal.getKey());
            refused(refusal.getKey(), saved);
            game.expect("kick steve");
            puppet.send("kick", session.id());
            puppet.send("capture", witness.id());
            game.expect("capture witness");

            session.leave(parts("xp", "1"));
            Puppet.Call leave = puppet.expect("leave");
            assertEquals(Map.of("xp", "1"), TestGame.text(leave.body().object("snapshot").map()));
            leave.refuse(409, "fenced");
            game.expectNoMore();
        }
    }

    @Test
    void joinThatTimedOutInTheSidecarIsNotRepeatedButUndone() throws Exception {
        CompletableFuture<Session> joined = game.attempt("steve");
        Puppet.Call first = puppet.expect("join");
        first.refuse(503, "not_ready");
        Puppet.Call second = puppet.expect("join");
        assertEquals(first.body(), second.body());
        second.refuse(504, "handoff_timeout");
        refused("handoff_timeout", joined);
        assertEquals(Map.of("session", first.session(), "seq", 1L), puppet.expect("leave").body().map());
    }

    @Test
    void oddAnswerPassesNeitherForANewPlayerNorForAStoredSnapshot() throws Exception {
        for (Object snapshot : List.of("text", Map.of("nbt", 1), Map.of())) {
            CompletableFuture<Session> joined = game.attempt("steve");
            Puppet.Call join = puppet.expect("join");
            String session = snapshot.equals(Map.of()) ? "another" : join.session();
            join.answer(200, Cbor.encode(Map.of("session", session, "snapshot", snapshot)));
            refused("bad_answer", joined);
            puppet.expect("leave").accept();
        }
        CompletableFuture<String> saved = puppet.admit(game, "steve").save(Reason.MANUAL, parts("xp", "1"));
        puppet.expect("save").answer(200, Cbor.encode(Map.of()));
        puppet.expect("save").answer(200, "<html>".getBytes(UTF_8));
        puppet.expect("save").answer(502, "<html>".getBytes(UTF_8));
        Puppet.Call last = puppet.expect("save");
        assertFalse(saved.isDone());
        last.accept();
        assertEquals("nats", await(saved));
    }

    @Test
    void silentStreamIsOpenedAgain() throws Exception {
        Puppet silent = puppet();
        game(silent.address, TOKEN, Duration.ofMillis(500));
        silent.expect("game");
        silent.expect("game");
    }
}
