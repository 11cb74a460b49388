package playerbridge;

import java.util.Map;
import java.util.concurrent.CompletableFuture;

/**
 * One login of one player. End each with a leave, also after a kick. A snapshot maps part names to NBT for "nbt" and
 * JSON for any other; in a save, a part left out is kept and a null value deletes it. Futures give "nats" or "vault".
 */
public final class Session {
    Session() {
    }

    /** Returns the session's random id. */
    public String id() {
        throw new UnsupportedOperationException();
    }

    /** Returns the player's id as it was given to the join. */
    public String player() {
        throw new UnsupportedOperationException();
    }

    /** Returns the revision that the join answered with. */
    public long revision() {
        throw new UnsupportedOperationException();
    }

    /** Returns the parts that the join answered with: none for a new player. */
    public Map<String, byte[]> snapshot() {
        throw new UnsupportedOperationException();
    }

    /** Reports whether the join's nbt part decides a top-level key: the game removes such a key if it is lacking. */
    public boolean speaksFor(String key) {
        throw new UnsupportedOperationException();
    }

    /** Says that the player has the snapshot. Until then events are held, saves fail and a leave changes no data. */
    public void applied() {
        throw new UnsupportedOperationException();
    }

    /** Copies the snapshot and queues it. */
    public CompletableFuture<String> save(Reason reason, Map<String, byte[]> snapshot) {
        throw new UnsupportedOperationException();
    }

    /** Saves and frees the lock. After bad_request or too_large the lock is kept: leave again. */
    public CompletableFuture<String> leave(Map<String, byte[]> snapshot) {
        throw new UnsupportedOperationException();
    }

    /** Frees the lock and changes no data. */
    public CompletableFuture<String> leave() {
        throw new UnsupportedOperationException();
    }

    /** Saves the player's files. */
    public CompletableFuture<String> saveFromWorld(Reason reason) {
        throw new UnsupportedOperationException();
    }

    /** Leaves with the player's files. */
    public CompletableFuture<String> leaveFromWorld() {
        throw new UnsupportedOperationException();
    }
}
