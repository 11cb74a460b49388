package playerbridge;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;

/**
 * One login of one player. End each with a leave, also after a kick. No method blocks, and any thread may call.
 *
 * <p>A snapshot maps part names to their bytes: NBT for {@code nbt}, JSON for any other. In a save, a part that is
 * left out is kept and a null value deletes it.
 *
 * <p>Saves and leaves reach the sidecar in the order they were made, and are repeated until it answers. Their futures
 * give where the snapshot is safe, {@code nats} or {@code vault}, or fail with a {@link BridgeException}. A game need
 * not look at them, since refusals are logged too. Cancelling one does not take the call back.
 */
public final class Session {
    /** The same for every spelling of a UUID. */
    final String key;
    /** Set before the game gets the session. */
    volatile Arrival arrival;

    // These live on the loop.
    final Inbox inbox;
    final Outbox outbox;
    Phase phase = Phase.JOINING;

    private final Game game;
    private final String id = UUID.randomUUID().toString();
    private final String player;

    enum Phase { JOINING, APPLYING, PLAYING, ABANDONED }

    Session(Game game, String player) {
        this.game = game;
        this.player = player;
        String digits = player.replace("-", "");
        key = digits.matches("\\p{XDigit}{32}") ? digits.toLowerCase(Locale.ROOT) : player;
        inbox = new Inbox(game, this);
        outbox = new Outbox(game, this);
    }

    /** Returns the session's random id. */
    public String id() {
        return id;
    }

    /** Returns the player's id as it was given to the join. */
    public String player() {
        return player;
    }

    /** Returns the revision of the player's record that the join answered with. */
    public long revision() {
        return arrival.revision();
    }

    /** Returns the parts that the join answered with: none for a new player. The map cannot be changed. */
    public Map<String, byte[]> snapshot() {
        return arrival.snapshot();
    }

    /**
     * Reports whether the join's {@code nbt} part decides a top-level key. The game removes such a key if the part
     * lacks it, and keeps its own value of any other.
     */
    public boolean speaksFor(String nbtKey) {
        return arrival.speaksFor(nbtKey);
    }

    /**
     * Says that the player has the snapshot. Until then events are held, saves fail and a leave changes no data, so
     * a player who was never loaded cannot overwrite the stored one.
     */
    public void applied() {
        game.loop.run(() -> {
            if (phase == Phase.APPLYING) {
                phase = Phase.PLAYING;
                inbox.dispatch();
            }
        });
    }

    /** Copies the snapshot and queues it. Autosaves that wait behind another call are merged part by part. */
    public CompletableFuture<String> save(Reason reason, Map<String, byte[]> snapshot) {
        return submit(Objects.requireNonNull(reason, "reason"), copy(snapshot), false);
    }

    /**
     * Saves, and frees the player's lock.
     *
     * <p>If the sidecar refuses the snapshot ({@code bad_request}, {@code too_large}), the session goes on and keeps
     * its lock. Leave again with a better snapshot, or with none.
     */
    public CompletableFuture<String> leave(Map<String, byte[]> snapshot) {
        return submit(null, copy(snapshot), false);
    }

    /** Frees the player at their last save. */
    public CompletableFuture<String> leave() {
        return submit(null, null, false);
    }

    /**
     * Saves the player's files, which a sidecar that has the {@code world} setting reads when the call arrives. Have
     * the game write them first.
     */
    public CompletableFuture<String> saveFromWorld(Reason reason) {
        return submit(Objects.requireNonNull(reason, "reason"), null, true);
    }

    /**
     * Leaves with the player's files. Call it after the game's last write of them. While the player file is damaged,
     * the call is repeated.
     */
    public CompletableFuture<String> leaveFromWorld() {
        return submit(null, null, true);
    }

    /** Names the player and the session, for a log. */
    @Override
    public String toString() {
        return "player " + Json.quote(player) + " (session " + id + ")";
    }

    Http.Request request(String verb, Map<String, Object> body) {
        return new Http.Request("POST", "/v1/players/" + Http.segment(player) + "/" + verb, Http.Format.CBOR, body);
    }

    /** Frees a session that nobody will play. */
    void abandon() {
        phase = Phase.ABANDONED;
        if (!outbox.left && !game.closed) {
            outbox.add(new Outbox.Write(null, null, false, List.of()));
        }
    }

    private CompletableFuture<String> submit(Reason reason, Map<String, byte[]> snapshot, boolean fromWorld) {
        CompletableFuture<String> receipt = new CompletableFuture<>();
        Outbox.Write write = new Outbox.Write(reason, snapshot, fromWorld, new ArrayList<>(List.of(receipt)));
        game.loop.run(() -> outbox.add(write));
        return receipt;
    }

    private static Map<String, byte[]> copy(Map<String, byte[]> snapshot) {
        Map<String, byte[]> copy = new HashMap<>();
        Objects.requireNonNull(snapshot, "snapshot").forEach((name, part) ->
            copy.put(Objects.requireNonNull(name, "a part's name"), part == null ? null : part.clone()));
        return copy;
    }
}
