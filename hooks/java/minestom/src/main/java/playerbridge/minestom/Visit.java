package playerbridge.minestom;

import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.Consumer;
import net.kyori.adventure.text.Component;
import net.minestom.server.MinecraftServer;
import net.minestom.server.entity.Player;
import net.minestom.server.instance.Instance;
import net.minestom.server.network.player.GameProfile;
import net.minestom.server.network.player.PlayerConnection;
import playerbridge.BridgeClient;
import playerbridge.BridgeException;
import playerbridge.Login;
import playerbridge.Reason;
import playerbridge.Session;

/** One connection's stay: a session, and a new one after each failed switch. Nothing waits while it holds the lock. */
final class Visit {
    static final System.Logger LOG = System.getLogger("playerbridge");

    private static final Set<String> BAD_SNAPSHOT = Set.of("bad_request", "too_large");
    // Minestom removes a player at their next tick, which never comes to one whose chunk is not loaded.
    private static final int REMOVAL_TICKS = 20;
    // A configuration can include the download of a resource pack.
    private static final int CONFIGURATION_SWITCHES = 10;

    final UUID id;
    /** Completes when the player is out of the world and their leave is queued. */
    final CompletableFuture<Void> gone = new CompletableFuture<>();

    private final BridgeClient client;
    private final Timing timing;
    private final PlayerConnection connection;
    private final Login login;
    private final Queue<Runnable> requests = new ConcurrentLinkedQueue<>();
    private volatile Phase phase;
    private volatile Session session; // the last that was applied
    private CompletableFuture<Session> joining;
    private CompletableFuture<PlayerData> data;
    private long due; // when the phase's next step is, by System.nanoTime
    private int offlineTicks;
    private String dimension;
    private float livingHealth;
    private Runnable afterDeath;

    private enum Phase { JOINING, PLAYING, RELEASING, RELEASED, OVER }

    Visit(BridgeClient client, Timing timing, PlayerConnection connection, GameProfile profile) {
        this.client = client;
        this.timing = timing;
        this.connection = connection;
        id = profile.uuid();
        login = new Login(id.toString(), profile.name(), MinecraftServer.DATA_VERSION);
        join();
    }

    boolean frozen() {
        return phase != Phase.PLAYING;
    }

    /** Blocks until the first join is decided, and kicks the player if it failed. */
    boolean awaitData() {
        try {
            data.join();
            return true;
        } catch (RuntimeException e) {
            refuse(e);
            return false;
        }
    }

    /** Keeps a request of the sidecar's for the end of the tick, if it is for this visit. */
    void post(Session target, Consumer<Visit> request) {
        if (target == session) {
            requests.add(() -> {
                if (target == session && phase == Phase.PLAYING) {
                    request.accept(this);
                }
            });
        }
    }

    synchronized void tick() {
        if (afterDeath != null) {
            Runnable step = afterDeath;
            afterDeath = null;
            step.run();
        }
        if (!connection.isOnline()) {
            // Only now have the game's own disconnect listeners had their say.
            if (session == null || player().isRemoved() || ++offlineTicks > REMOVAL_TICKS) {
                end();
            }
            return;
        }
        // A release may yet be refused, and the sidecar does not repeat a kick.
        while (phase != Phase.RELEASING && !requests.isEmpty()) {
            requests.remove().run();
        }
        switch (phase) {
            case JOINING -> awaitWorld();
            case PLAYING -> watch();
            case RELEASED -> {
                // A join any sooner would take the player from the server that they are moving to.
                if (isDue()) {
                    join();
                }
            }
            default -> { }
        }
    }

    /** Minestom has just healed and fed the player, so the data could not be applied any sooner. */
    synchronized void spawned() {
        if (phase != Phase.JOINING || !data.isDone() || !connection.isOnline() || afterDeath != null) {
            return;
        }
        try {
            data.join().apply(player());
        } catch (RuntimeException e) {
            refuse(e);
            return;
        }
        dimension = player().getInstance().getDimensionName();
        livingHealth = player().getHealth();
        session = joining.join();
        enter(Phase.PLAYING, timing.autosave());
        session.applied();
    }

    /** Comes before the game's own listeners, which may drop the items. */
    synchronized void dying() {
        if (phase == Phase.PLAYING) {
            save(Reason.DEATH, livingHealth);
            afterDeath = this::capture;
        } else if (session != null && afterDeath == null) {
            afterDeath = Freeze.hideLoot(player());
        }
    }

    /** Minestom is about to drop what is on the cursor, if a container is open. */
    synchronized void quitting() {
        if (phase == Phase.PLAYING) {
            Freeze.settle(player());
        }
    }

    synchronized void capture() {
        if (phase == Phase.PLAYING) {
            save(Reason.AUTOSAVE, player().getHealth());
        }
    }

    synchronized void release() {
        Freeze.settle(player());
        leave(Phase.RELEASING);
    }

    synchronized void kick(String reason) {
        leave(Phase.OVER);
        connection.kick(Component.text(reason));
    }

    /** Disconnects a player who is in the world, in favour of their newer login. */
    boolean replace() {
        synchronized (this) {
            if (session == null) {
                return false;
            }
            stop();
        }
        // Outside the monitor: a shutdown holds Minestom's, and then takes this one.
        if (connection.isOnline()) {
            connection.kick(Component.translatable("multiplayer.disconnect.duplicate_login"));
        }
        return true;
    }

    synchronized void end() {
        stop();
        gone.complete(null);
    }

    private void stop() {
        if (phase == Phase.PLAYING) {
            leave(Phase.OVER);
        } else if (phase == Phase.JOINING) {
            joining.cancel(false);
            joining.thenAccept(Session::leave);
        }
        phase = Phase.OVER;
    }

    private void join() {
        joining = client.join(login, timing.join());
        data = joining.thenApply(got -> new PlayerData(got.snapshot().get("nbt"), got::speaksFor));
        enter(Phase.JOINING, timing.join().plus(timing.serverSwitch()));
    }

    private void awaitWorld() {
        if (player() != null && player().getInstance() != null) {
            spawned();
            return;
        }
        // Minestom has no time limit for these steps, and the lock is held.
        long extra = player() == null ? 0 : CONFIGURATION_SWITCHES * timing.serverSwitch().toNanos();
        if (System.nanoTime() - due - extra >= 0) {
            stop();
            connection.kick(Component.translatable("multiplayer.disconnect.slow_login"));
        }
    }

    private void watch() {
        Instance instance = player().getInstance();
        if (player().getHealth() > 0) {
            livingHealth = player().getHealth();
        }
        if (instance != null && !instance.getDimensionName().equals(dimension)) {
            dimension = instance.getDimensionName();
            save(Reason.DIMENSION_CHANGE, player().getHealth());
        } else if (isDue()) {
            capture();
        }
    }

    private synchronized void refuse(RuntimeException error) {
        if (phase != Phase.JOINING) {
            return;
        }
        stop();
        Throwable cause = error instanceof CompletionException ? error.getCause() : error;
        String message = cause instanceof BridgeException ? cause.getMessage()
            : "Your data cannot be loaded on this server: " + cause.getMessage();
        LOG.log(Level.WARNING, "refused player " + id + ": " + message.replaceAll("\\p{C}", "?"));
        connection.kick(Component.text(message));
    }

    private void save(Reason reason, float health) {
        enter(Phase.PLAYING, timing.autosave());
        Session saving = session;
        // All that the player did from here on would be rolled back, and what they put in a chest doubled.
        Runnable giveUp = () -> post(saving, visit -> visit.kick("Your data cannot be saved. Please tell an admin."));
        try {
            saving.save(reason, snapshot(health)).whenComplete((stored, error) -> {
                if (isBadSnapshot(error)) {
                    giveUp.run();
                }
            });
        } catch (RuntimeException e) {
            LOG.log(Level.ERROR, "cannot save " + session, e);
            giveUp.run();
        }
    }

    private static boolean isBadSnapshot(Throwable error) {
        return error instanceof BridgeException refusal && BAD_SNAPSHOT.contains(refusal.code());
    }

    private void leave(Phase next) {
        try {
            // Before the freeze, since a game gives nothing back to a frozen player.
            Freeze.closeContainer(player());
            phase = next;
            session.leave(snapshot(player().getHealth())).whenComplete((stored, error) -> left(isBadSnapshot(error)));
        } catch (RuntimeException e) {
            LOG.log(Level.ERROR, "cannot save " + session, e);
            phase = next;
            left(true);
        }
    }

    private synchronized void left(boolean refused) {
        if (phase == Phase.RELEASING) {
            // Without the snapshot the other server would get an older one, so the switch has to fail.
            enter(refused ? Phase.PLAYING : Phase.RELEASED, refused ? timing.autosave() : timing.serverSwitch());
        } else if (refused) {
            session.leave();
        }
    }

    /** Other parts are left out, which keeps them. */
    private Map<String, byte[]> snapshot(float health) {
        return Map.of("nbt", data.join().capture(player(), health));
    }

    private void enter(Phase next, Duration wait) {
        phase = next;
        due = System.nanoTime() + wait.toNanos();
    }

    private boolean isDue() {
        return System.nanoTime() - due >= 0;
    }

    /** Null until the client has acknowledged its login. */
    private Player player() {
        return connection.getPlayer();
    }
}
