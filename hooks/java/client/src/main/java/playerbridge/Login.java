package playerbridge;

import static java.nio.charset.StandardCharsets.UTF_8;

/**
 * Names the player who joins.
 *
 * @param player a UUID, or any other text of up to 128 bytes
 * @param name lets admins find the player; may be null
 * @param dataVersion the game's, or 0; a join fails with {@code newer_data} if the stored one is higher
 */
public record Login(String player, String name, int dataVersion) {
    /** Throws IllegalArgumentException for an id that the sidecar would refuse, or take for another. */
    public Login {
        if (player == null || player.isEmpty()) {
            throw new IllegalArgumentException("the player's id is empty");
        }
        if (!UTF_8.newEncoder().canEncode(player) || player.getBytes(UTF_8).length > 128) {
            throw new IllegalArgumentException("the player's id must be Unicode text of up to 128 bytes");
        }
    }
}
