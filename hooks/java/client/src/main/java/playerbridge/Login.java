package playerbridge;

/**
 * Names the player who joins.
 *
 * @param player a UUID, or any other text of up to 128 bytes
 * @param name lets admins find the player; may be null
 * @param dataVersion the game's, or 0; a join fails with {@code newer_data} if the stored one is higher
 */
public record Login(String player, String name, int dataVersion) {
    /** Checks that there is a player. */
    public Login {
        if (player == null || player.isEmpty()) {
            throw new IllegalArgumentException("the player's id is empty");
        }
    }
}
