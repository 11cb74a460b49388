package playerbridge.minestom;

import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import net.minestom.server.MinecraftServer;
import net.minestom.server.entity.Player;
import net.minestom.server.network.player.GameProfile;
import net.minestom.server.network.player.PlayerConnection;
import net.minestom.server.thread.MinestomThread;
import playerbridge.BridgeClient;
import playerbridge.Listener;
import playerbridge.Session;

/** The server's visits, from their admission to the shutdown. */
final class Roster implements Listener {
    private static final Duration LAST_TICK = Duration.ofSeconds(3);

    private final Timing timing;
    // Not by id: Minestom lets one player be connected twice.
    private final Map<PlayerConnection, Visit> visits = new ConcurrentHashMap<>();
    private final AtomicBoolean stopping = new AtomicBoolean();
    private final CompletableFuture<Void> stopped = new CompletableFuture<>();
    private final BridgeClient client;
    private volatile Thread ticker;

    Roster(String address, String token, Timing timing) {
        this.timing = timing;
        client = BridgeClient.connect(address, token, this);
    }

    Visit find(Player player) {
        return visits.get(player.getPlayerConnection());
    }

    /**
     * Holds a login's own thread until its data is here. A refusal must come this early, because a proxy leaves the
     * old server as soon as the login succeeds.
     */
    void admit(PlayerConnection connection, GameProfile profile) {
        if (!connection.isOnline()) {
            return;
        }
        Visit visit = new Visit(client, timing, connection, profile);
        visits.put(connection, visit);
        if (!visit.awaitData()) {
            return;
        }
        // An instance cannot hold two entities with one id.
        for (Visit other : visits.values()) {
            if (other.id.equals(visit.id) && other.replace()) {
                other.gone.join();
            }
        }
    }

    /** Runs at the end of each tick, when no entity is being ticked and no click is half done. */
    void tick() {
        ticker = Thread.currentThread();
        each(Visit::tick);
        visits.values().removeIf(visit -> visit.gone.isDone());
    }

    @Override
    public void onRelease(Session session, String reason) {
        post(session, Visit::release);
    }

    @Override
    public void onCapture(Session session, String reason) {
        post(session, Visit::capture);
    }

    @Override
    public void onKick(Session session, String reason) {
        post(session, visit -> visit.kick(reason));
    }

    /** Minestom stops ticking before it removes the players, so no disconnect event comes for them. */
    void shutDown() {
        if (stopping.compareAndSet(false, true)) {
            Thread.ofPlatform().name("playerbridge-shutdown").daemon(false).start(this::leaveAll);
        }
        // A tick that stops the server has to end first. The JVM's shutdown hook waits in its place.
        if (!(Thread.currentThread() instanceof MinestomThread)) {
            stopped.join();
        }
    }

    private void leaveAll() {
        try {
            if (ticker != null) {
                ticker.join(LAST_TICK);
            }
        } catch (InterruptedException e) {
            Visit.LOG.log(Level.WARNING, "interrupted while waiting for the last tick");
        }
        each(Visit::end);
        // The client logs what it could not deliver.
        client.close(timing.shutdown()).whenComplete((done, error) -> stopped.complete(null));
        stopped.join();
    }

    private void post(Session session, Consumer<Visit> request) {
        visits.values().forEach(visit -> visit.post(session, request));
    }

    private void each(Consumer<Visit> action) {
        for (Visit visit : visits.values()) {
            try {
                action.accept(visit);
            } catch (RuntimeException e) {
                // Minestom would cancel the task, and with it everybody's saves.
                MinecraftServer.getExceptionManager().handleException(e);
            }
        }
    }
}
