package playerbridge.minestom;

import static net.minestom.server.inventory.PlayerInventory.INNER_INVENTORY_SIZE;
import static net.minestom.server.inventory.PlayerInventory.INVENTORY_SIZE;
import static net.minestom.server.utils.inventory.PlayerInventoryUtils.CRAFT_RESULT;
import static net.minestom.server.utils.inventory.PlayerInventoryUtils.CRAFT_SLOT_1;
import static net.minestom.server.utils.inventory.PlayerInventoryUtils.CRAFT_SLOT_4;
import static net.minestom.server.utils.inventory.PlayerInventoryUtils.HELMET_SLOT;

import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import net.minestom.server.entity.ItemEntity;
import net.minestom.server.entity.Player;
import net.minestom.server.inventory.PlayerInventory;
import net.minestom.server.item.ItemStack;

/** A copy of a player's items, with those on the cursor and in the crafting grid folded into the inventory. */
final class Belongings {
    /** The cursor and the grid's four slots. */
    static final int MAX_SPARE = 5;

    /** By Minestom's numbers. The crafting slots are empty. */
    final ItemStack[] slots = new ItemStack[INVENTORY_SIZE];
    /** What found no room. */
    final List<ItemStack> spare = new ArrayList<>();

    Belongings() {
        Arrays.fill(slots, ItemStack.AIR);
    }

    static Belongings of(Player player) {
        ItemStack[] live = player.getInventory().getItemStacks();
        Belongings all = new Belongings();
        System.arraycopy(live, 0, all.slots, 0, INVENTORY_SIZE);
        Arrays.fill(all.slots, CRAFT_RESULT, CRAFT_SLOT_4 + 1, ItemStack.AIR);
        all.add(player.getInventory().getCursorItem());
        List<ItemStack> grid = Arrays.asList(live).subList(CRAFT_SLOT_1, CRAFT_SLOT_4 + 1);
        grid.forEach(all::add);
        // With ingredients, the result slot is a preview. Without, it has what Minestom let the player put there.
        if (grid.stream().allMatch(ItemStack::isAir)) {
            all.add(live[CRAFT_RESULT]);
        }
        return all;
    }

    /** Folds the live inventory, and drops what finds no room at the player's feet, as vanilla does. */
    static void stow(Player player) {
        if (player.getInstance() == null) {
            return;
        }
        Belongings all = of(player);
        // Not through ItemDropEvent, which destroys the item in a game that does not listen to it.
        for (ItemStack item : all.spare) {
            ItemEntity dropped = new ItemEntity(item);
            dropped.setPickupDelay(Duration.ofSeconds(2));
            dropped.setInstance(player.getInstance(), player.getPosition());
        }
        all.spare.clear();
        all.giveInventory(player);
    }

    /** Replaces all but the armour and the off hand. */
    void giveInventory(Player player) {
        PlayerInventory inventory = player.getInventory();
        for (int slot = 0; slot <= CRAFT_SLOT_4; slot++) {
            inventory.setItemStack(slot, slots[slot]);
        }
        inventory.setCursorItem(spare.isEmpty() ? ItemStack.AIR : spare.getFirst());
        for (int i = 1; i < spare.size(); i++) {
            inventory.setItemStack(CRAFT_SLOT_1 + i - 1, spare.get(i));
        }
    }

    void giveEquipment(Player player) {
        for (int slot = HELMET_SLOT; slot < INVENTORY_SIZE; slot++) {
            player.getInventory().setItemStack(slot, slots[slot]);
        }
    }

    private void add(ItemStack item) {
        int left = item.amount();
        for (int slot = 0; slot < INNER_INVENTORY_SIZE && left > 0; slot++) {
            if (slots[slot].isSimilar(item) && slots[slot].amount() < item.maxStackSize()) {
                int moved = Math.min(left, item.maxStackSize() - slots[slot].amount());
                slots[slot] = item.withAmount(slots[slot].amount() + moved);
                left -= moved;
            }
        }
        for (int slot = 0; slot < INNER_INVENTORY_SIZE && left > 0; slot++) {
            if (slots[slot].isAir()) {
                slots[slot] = item.withAmount(left);
                left = 0;
            }
        }
        if (left > 0) {
            spare.add(item.withAmount(left));
        }
    }
}
