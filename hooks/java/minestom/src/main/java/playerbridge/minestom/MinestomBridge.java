package playerbridge.minestom;

import java.util.List;
import java.util.Objects;
import java.util.function.Consumer;
import net.minestom.server.MinecraftServer;
import net.minestom.server.entity.Entity;
import net.minestom.server.entity.Player;
import net.minestom.server.event.Event;
import net.minestom.server.event.EventListener;
import net.minestom.server.event.EventNode;
import net.minestom.server.event.entity.EntityDamageEvent;
import net.minestom.server.event.entity.EntitySpawnEvent;
import net.minestom.server.event.item.ItemDropEvent;
import net.minestom.server.event.item.PickupExperienceEvent;
import net.minestom.server.event.item.PickupItemEvent;
import net.minestom.server.event.player.AsyncPlayerConfigurationEvent;
import net.minestom.server.event.player.AsyncPlayerPreLoginEvent;
import net.minestom.server.event.player.PlayerDeathEvent;
import net.minestom.server.event.player.PlayerDisconnectEvent;
import net.minestom.server.event.player.PlayerPacketEvent;
import net.minestom.server.event.trait.CancellableEvent;
import net.minestom.server.event.trait.EntityEvent;
import net.minestom.server.timer.ExecutionType;
import net.minestom.server.timer.TaskSchedule;

/**
 * Keeps a Minestom server's players in Player Bridge: items, health, food, experience and effects. It loads them
 * before {@code PlayerSpawnEvent}, saves them while they play, and hands them over at a switch, a quit or a shutdown.
 * No tick waits for the sidecar.
 */
public final class MinestomBridge {
    private final Roster roster;

    private MinestomBridge(String address, String token, Timing timing) {
        // Minestom calls a node's own listeners in the order they were added, and then its children.
        List<EventListener<?>> first = List.of(
            EventListener.of(AsyncPlayerConfigurationEvent.class, this::configure),
            forVisit(EntitySpawnEvent.class, Visit::spawned),
            forVisit(PlayerDeathEvent.class, Visit::dying),
            forVisit(PlayerDisconnectEvent.class, Visit::quitting),
            EventListener.of(PlayerPacketEvent.class, this::screen),
            unlessFrozen(ItemDropEvent.class),
            unlessFrozen(PickupItemEvent.class),
            unlessFrozen(PickupExperienceEvent.class),
            unlessFrozen(EntityDamageEvent.class));
        EventNode<Event> events = MinecraftServer.getGlobalEventHandler();
        for (EventListener<?> listener : first) {
            if (events.hasListener(listener.eventType())) {
                throw new IllegalStateException("call MinestomBridge.install once, before you add listeners: "
                    + listener.eventType().getSimpleName() + " already has one");
            }
        }
        roster = new Roster(address, token, timing);
        first.forEach(events::addListener);
        // Last, so that the id is final and a banned player's login asks nobody to let go.
        events.addChild(EventNode.all("playerbridge").setPriority(Integer.MAX_VALUE)
            .addListener(AsyncPlayerPreLoginEvent.class,
                event -> roster.admit(event.getConnection(), event.getGameProfile())));

        MinecraftServer.getSchedulerManager()
            .scheduleTask(roster::tick, TaskSchedule.nextTick(), TaskSchedule.nextTick(), ExecutionType.TICK_END);
        MinecraftServer.getSchedulerManager().buildShutdownTask(roster::shutDown);
        Runtime.getRuntime().addShutdownHook(new Thread(roster::shutDown));
    }

    /** Installs the adapter with {@link Timing#DEFAULT}. */
    public static MinestomBridge install(String address, String token) {
        return install(address, token, Timing.DEFAULT);
    }

    /**
     * Installs the adapter. Call it straight after {@code MinecraftServer.init}: it must hear of a death or a pickup
     * before the game does. The sidecar need not be up yet.
     *
     * @param address the sidecar's {@code listen} setting
     * @param token the sidecar's {@code token} setting
     * @throws IllegalArgumentException if either is malformed
     * @throws IllegalStateException if the server is not initialised, or has listeners that would come first
     */
    public static MinestomBridge install(String address, String token, Timing timing) {
        if (MinecraftServer.process() == null) {
            throw new IllegalStateException("call MinecraftServer.init before MinestomBridge.install");
        }
        return new MinestomBridge(address, token, Objects.requireNonNull(timing, "timing"));
    }

    /**
     * Reports whether the player's state is not this server's to change: it is not loaded yet, or has been handed over.
     * The player can do nothing then. The game's own code must not give or take items either, as that is not saved.
     */
    public boolean isFrozen(Player player) {
        Visit visit = roster.find(player);
        return visit != null && visit.frozen();
    }

    private void configure(AsyncPlayerConfigurationEvent event) {
        Player player = event.getPlayer();
        Visit visit = roster.find(player);
        // An exception in an earlier pre-login listener skips ours, and a later one can change the id.
        if (visit == null || !visit.id.equals(player.getUuid())) {
            player.kick("Your data was not loaded, because of an error in this server's login.");
        }
    }

    private void screen(PlayerPacketEvent event) {
        if (isFrozen(event.getPlayer()) && !Freeze.allows(event.getPacket())) {
            event.setCancelled(true);
            Freeze.undo(event.getPlayer(), event.getPacket());
        }
    }

    private <E extends EntityEvent> EventListener<E> forVisit(Class<E> type, Consumer<Visit> action) {
        return EventListener.of(type, event -> {
            Visit visit = event.getEntity() instanceof Player player ? roster.find(player) : null;
            if (visit != null) {
                action.accept(visit);
            }
        });
    }

    private <E extends EntityEvent & CancellableEvent> EventListener<E> unlessFrozen(Class<E> type) {
        return EventListener.of(type, event -> {
            Entity entity = event.getEntity();
            if (entity instanceof Player player && isFrozen(player)) {
                event.setCancelled(true);
            }
        });
    }
}
