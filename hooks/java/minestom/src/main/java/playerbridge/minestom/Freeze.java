package playerbridge.minestom;

import java.util.Set;
import net.minestom.server.entity.Player;
import net.minestom.server.item.ItemStack;
import net.minestom.server.network.packet.client.ClientPacket;
import net.minestom.server.network.packet.client.common.ClientCookieResponsePacket;
import net.minestom.server.network.packet.client.common.ClientKeepAlivePacket;
import net.minestom.server.network.packet.client.common.ClientPingRequestPacket;
import net.minestom.server.network.packet.client.common.ClientPluginMessagePacket;
import net.minestom.server.network.packet.client.common.ClientPongPacket;
import net.minestom.server.network.packet.client.common.ClientResourcePackStatusPacket;
import net.minestom.server.network.packet.client.common.ClientSettingsPacket;
import net.minestom.server.network.packet.client.play.ClientAnimationPacket;
import net.minestom.server.network.packet.client.play.ClientChatMessagePacket;
import net.minestom.server.network.packet.client.play.ClientChunkBatchReceivedPacket;
import net.minestom.server.network.packet.client.play.ClientConfigurationAckPacket;
import net.minestom.server.network.packet.client.play.ClientEntityActionPacket;
import net.minestom.server.network.packet.client.play.ClientHeldItemChangePacket;
import net.minestom.server.network.packet.client.play.ClientInputPacket;
import net.minestom.server.network.packet.client.play.ClientPlayerAbilitiesPacket;
import net.minestom.server.network.packet.client.play.ClientPlayerActionPacket;
import net.minestom.server.network.packet.client.play.ClientPlayerBlockPlacementPacket;
import net.minestom.server.network.packet.client.play.ClientPlayerLoadedPacket;
import net.minestom.server.network.packet.client.play.ClientPlayerPositionAndRotationPacket;
import net.minestom.server.network.packet.client.play.ClientPlayerPositionPacket;
import net.minestom.server.network.packet.client.play.ClientPlayerPositionStatusPacket;
import net.minestom.server.network.packet.client.play.ClientPlayerRotationPacket;
import net.minestom.server.network.packet.client.play.ClientStatusPacket;
import net.minestom.server.network.packet.client.play.ClientSteerBoatPacket;
import net.minestom.server.network.packet.client.play.ClientTeleportConfirmPacket;
import net.minestom.server.network.packet.client.play.ClientTickEndPacket;
import net.minestom.server.network.packet.client.play.ClientUseItemPacket;
import net.minestom.server.network.packet.client.play.ClientVehicleMovePacket;
import net.minestom.server.network.packet.server.play.AcknowledgeBlockChangePacket;

/** Keeps a player whose state has been handed over from changing it, or the world. */
final class Freeze {
    // Moving, talking and staying connected. Any other packet could reach game code that moves items.
    private static final Set<Class<?>> HARMLESS = Set.of(
        ClientCookieResponsePacket.class, ClientKeepAlivePacket.class, ClientPingRequestPacket.class,
        ClientPluginMessagePacket.class, ClientPongPacket.class, ClientResourcePackStatusPacket.class,
        ClientSettingsPacket.class, ClientAnimationPacket.class, ClientChatMessagePacket.class,
        ClientChunkBatchReceivedPacket.class, ClientConfigurationAckPacket.class, ClientEntityActionPacket.class,
        ClientInputPacket.class, ClientPlayerAbilitiesPacket.class, ClientPlayerLoadedPacket.class,
        ClientPlayerPositionAndRotationPacket.class, ClientPlayerPositionPacket.class,
        ClientPlayerPositionStatusPacket.class, ClientPlayerRotationPacket.class, ClientStatusPacket.class,
        ClientTeleportConfirmPacket.class, ClientTickEndPacket.class, ClientSteerBoatPacket.class,
        ClientVehicleMovePacket.class);

    private Freeze() {
    }

    static boolean allows(ClientPacket packet) {
        return HARMLESS.contains(packet.getClass());
    }

    /** Takes back what the client has already shown for a packet that was ignored. */
    static void undo(Player player, ClientPacket packet) {
        player.getInventory().update();
        if (packet instanceof ClientPlayerActionPacket action) {
            player.sendPacket(new AcknowledgeBlockChangePacket(action.sequence()));
        } else if (packet instanceof ClientPlayerBlockPlacementPacket placement) {
            player.sendPacket(new AcknowledgeBlockChangePacket(placement.sequence()));
        } else if (packet instanceof ClientUseItemPacket use) {
            player.sendPacket(new AcknowledgeBlockChangePacket(use.sequence()));
        } else if (packet instanceof ClientHeldItemChangePacket) {
            player.setHeldItemSlot(player.getHeldSlot());
        }
    }

    /** Ends what the player is in the middle of, before the last capture. */
    static void settle(Player player) {
        player.clearItemUse();
        if (player.getInstance() == null) {
            return; // being configured again, when no play packet may be sent
        }
        player.refreshActiveHand(false, false, false);
        Belongings.stow(player);
        closeContainer(player);
    }

    /** The game may give back what lies in a crafting table or an anvil. Minestom would drop the cursor's item. */
    static void closeContainer(Player player) {
        if (player.getOpenInventory() != null && player.getInstance() != null) {
            ItemStack cursor = player.getInventory().getCursorItem();
            player.getInventory().setCursorItem(ItemStack.AIR);
            player.closeInventory();
            player.getInventory().setCursorItem(cursor);
        }
    }

    /** A kill cannot be cancelled, so this leaves the game nothing to drop. The result gives it all back. */
    static Runnable hideLoot(Player player) {
        Belongings belongings = Belongings.of(player);
        int level = player.getLevel();
        float progress = player.getExp();
        player.getInventory().clear();
        player.setLevel(0);
        player.setExp(0);
        return () -> {
            belongings.giveInventory(player);
            belongings.giveEquipment(player);
            player.setLevel(level);
            player.setExp(progress);
        };
    }
}
