package playerbridge;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import org.junit.jupiter.api.Test;

class DocumentsTest extends Testbed {
    private static final String ID = "../é steve";

    private static CompletableFuture<List<Documents.Result>> earn(Documents documents, long gold) {
        return documents.transact(PATIENCE, new Change("wallet", ID).add("gold", gold));
    }

    @Test
    void gettersAreTypedAndFallBackOnlyWhereThereIsNothing() throws Exception {
        Sidecar sidecar = solo();
        Documents documents = game(sidecar.address).client.documents();
        assertEquals(7L, await(documents.get("wallet", ID, "gold", 7L)));
        await(documents.transact(PATIENCE, new Change("wallet", ID).atRevision(0).add("gold", (1L << 53) + 1)
            .push("kits", "a").push("kits", "b").pull("kits", "a").toggle("vip").set("rate", 0.5).delete("none")));

        assertEquals((1L << 53) + 1, await(documents.get("wallet", ID, "gold", 0L)));
        assertEquals(List.of("b"), await(documents.get("wallet", ID, "kits", List.of())));
        assertEquals(true, await(documents.get("wallet", ID, "vip", false)));
        assertEquals(0.5, await(documents.get("wallet", ID, "rate", 0.0)));
        assertEquals("guest", await(documents.get("wallet", ID, "rank", "guest")));
        assertEquals(List.of(await(documents.read("wallet", ID, ""))),
            await(documents.query("wallet", Map.of("orderBy", "gold"))));
        refused("wrong_type", documents.get("wallet", ID, "gold", 0));
        refused("precondition_failed", documents.transact(PATIENCE, new Change("wallet", ID).require("gold", "lt", 1)));
        assertThrows(IllegalArgumentException.class,
            () -> documents.transact(PATIENCE, new Change("wallet", ID).add("gold", Double.NaN)));
        sidecar.kill();
        refused("unreachable", documents.get("wallet", ID, "gold", 7L));
    }

    @Test
    void transactionWhoseAnswerIsLostAppliesOnce() throws Exception {
        Sidecar hub = solo();
        Link link = link(sidecar("beta", hub));
        Documents payer = game(link.address).client.documents();
        Documents other = game(hub.address).client.documents();
        Binding<Long> gold = await(other.bind("wallet", ID, "gold", 0L));
        link.dropReplies();
        CompletableFuture<List<Documents.Result>> paid = earn(payer, 5);
        eventually("the write to land", () -> gold.get() == 5);
        link.cut();
        link.heal();
        assertEquals(List.of(5L), await(paid).get(0).values());
        assertEquals(5L, await(other.get("wallet", ID, "gold", 0L)));
    }

    @Test
    void observersResumeAfterARestart() throws Exception {
        Sidecar hub = solo();
        Sidecar sidecar = sidecar("beta", hub);
        Documents documents = game(sidecar.address).client.documents();
        Documents other = game(hub.address).client.documents();
        BlockingQueue<String> seen = new LinkedBlockingQueue<>();
        Watch watch = documents.observe("wallet", ID, "gold", entry -> seen.add(entry.id() + "=" + entry.value()));
        assertEquals(ID + "=null", next(seen));
        await(earn(other, 1));
        assertEquals(ID + "=1", next(seen));
        sidecar.kill();
        await(earn(other, 1));
        sidecar.start();
        assertEquals(ID + "=2", next(seen));
        watch.close();
        await(watch.ended());
        refused("bad_request", documents.bind("wallet", ID, "a..b", 0L));
    }

    @Test
    void observerCanTellThatADocumentWasDeleted() throws Exception {
        Documents documents = game(solo().address).client.documents();
        await(documents.transact(PATIENCE, new Change("wallet", ID).set("", null)));
        BlockingQueue<Boolean> exists = new LinkedBlockingQueue<>();
        documents.observe("wallet", ID, "", update -> exists.add(update.exists()));
        assertEquals(true, next(exists));
        await(documents.transact(PATIENCE, new Change("wallet", ID).delete("")));
        assertEquals(false, next(exists));
    }

    @Test
    void slowObserverSkipsToTheLatestState() throws Exception {
        Documents documents = game(solo().address).client.documents();
        CompletableFuture<Void> free = new CompletableFuture<>();
        BlockingQueue<Object> seen = new LinkedBlockingQueue<>();
        documents.observe("wallet", ID, "gold", update -> {
            seen.add(String.valueOf(update.value()));
            free.join();
        });
        next(seen);
        int writes = 600;
        for (int i = 0; i < writes; i++) {
            await(earn(documents, 1));
        }
        free.complete(null);
        int calls = 1;
        while (!next(seen).equals(String.valueOf(writes))) {
            calls++;
        }
        assertTrue(calls < writes * 3 / 4, calls + " changes were kept for the observer");
    }

    @Test
    void broadcastsDoNotPileUpForASlowListener() throws Exception {
        Sidecar hub = solo();
        CompletableFuture<Void> free = new CompletableFuture<>();
        BridgeClient slow = new BridgeClient(sidecar("beta", hub).address, TOKEN, new Listener() {
            @Override
            public void onRelease(Session session, String reason) {
            }

            @Override
            public void onCapture(Session session, String reason) {
            }

            @Override
            public void onKick(Session session, String reason) {
            }

            @Override
            public void onBroadcast(String server, String channel, Object message) {
                free.join();
            }
        }, PATIENCE);
        Documents sender = game(hub.address).client.documents();
        try {
            eventually("a broadcast to be dropped", () -> {
                for (int i = 0; i < 100; i++) {
                    await(sender.broadcast("chat", i));
                }
                return log.stream().anyMatch(line -> line.contains("dropped a broadcast"));
            });
        } finally {
            free.complete(null);
            await(slow.close(PATIENCE));
        }
    }

    @Test
    void broadcastReachesAnotherGame() throws Exception {
        Sidecar hub = solo();
        TestGame listener = game(sidecar("beta", hub).address);
        listener.join("steve", parts()); // so the stream is open
        await(game(hub.address).client.documents().broadcast("chat", Map.of("text", "hi")));
        listener.expect("broadcast alpha chat {text=hi}");
    }
}
