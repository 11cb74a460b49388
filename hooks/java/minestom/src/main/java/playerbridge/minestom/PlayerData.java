package playerbridge.minestom;

import static net.minestom.server.inventory.PlayerInventory.INNER_INVENTORY_SIZE;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Predicate;
import net.kyori.adventure.nbt.BinaryTag;
import net.kyori.adventure.nbt.BinaryTagIO;
import net.kyori.adventure.nbt.CompoundBinaryTag;
import net.kyori.adventure.nbt.ListBinaryTag;
import net.minestom.server.MinecraftServer;
import net.minestom.server.entity.Player;
import net.minestom.server.entity.attribute.Attribute;
import net.minestom.server.item.ItemStack;
import net.minestom.server.utils.inventory.PlayerInventoryUtils;

/** A join's {@code nbt} part, shaped like a vanilla player file. A capture is laid over it, so other keys survive. */
final class PlayerData {
    // 1.21.5 gave worn items their own key and stopped writing names as JSON, which would be misread with no error.
    private static final int OLDEST_ITEMS = 4325;
    // For Belongings.spare. No game version uses these slots.
    private static final int FIRST_SPARE_SLOT = 110;
    private static final int FULL_FOOD = 20;
    private static final float FRESH_SATURATION = 5;
    private static final Map<String, Integer> WORN = Map.of(
        "head", PlayerInventoryUtils.HELMET_SLOT, "chest", PlayerInventoryUtils.CHESTPLATE_SLOT,
        "legs", PlayerInventoryUtils.LEGGINGS_SLOT, "feet", PlayerInventoryUtils.BOOTS_SLOT,
        "offhand", PlayerInventoryUtils.OFFHAND_SLOT);

    private final CompoundBinaryTag stored;
    private final Predicate<String> speaksFor;
    private final Belongings belongings = new Belongings();
    private final Items items;
    private final Effects effects;

    /** Takes null for a new player. Throws IllegalArgumentException for data that cannot be applied whole. */
    PlayerData(byte[] nbt, Predicate<String> speaksFor) {
        this.speaksFor = speaksFor;
        try {
            stored = nbt == null ? CompoundBinaryTag.empty()
                : BinaryTagIO.unlimitedReader().read(new ByteArrayInputStream(nbt));
        } catch (IOException e) {
            throw new IllegalArgumentException("it is not NBT: " + e.getMessage(), e);
        }
        int version = stored.getInt("DataVersion");
        if (version != MinecraftServer.DATA_VERSION) {
            checkOlder(version);
        }
        items = new Items(version);
        readInventory();
        readEquipment();
        effects = new Effects(list("active_effects"));
    }

    /** A key that the part speaks for but lacks gets a new player's value. */
    void apply(Player player) {
        set("Inventory", key -> belongings.giveInventory(player));
        set("equipment", key -> belongings.giveEquipment(player));
        set("SelectedItemSlot", key -> player.setHeldItemSlot((byte) Math.clamp(stored.getInt(key), 0, 8)));
        set("XpLevel", key -> player.setLevel(Math.max(0, stored.getInt(key))));
        set("XpP", key -> player.setExp(number(key, 0, 1)));
        set("active_effects", key -> effects.apply(player));
        set("AbsorptionAmount", key -> player.setAdditionalHearts(number(key, 0, Float.MAX_VALUE)));
        if (player.isDead()) {
            return; // the respawn sets the rest
        }
        set("foodLevel", key -> player.setFood((int) number(key, FULL_FOOD, FULL_FOOD)));
        set("foodSaturationLevel", key -> player.setFoodSaturation(number(key, FRESH_SATURATION, FULL_FOOD)));
        // After the equipment, which can raise the maximum. No health would be a second death, with a second drop.
        set("Health", key -> {
            float health = number(key, 0, maxHealth(player));
            player.setHealth(health > 0 ? health : maxHealth(player));
        });
    }

    /** With no health, the player is saved as respawned: a vanilla server would take their items at the respawn. */
    byte[] capture(Player player, float health) {
        Belongings now = Belongings.of(player);
        boolean alive = health > 0;
        CompoundBinaryTag.Builder tag = CompoundBinaryTag.builder()
            .put("EnderItems", ListBinaryTag.empty())
            .put(stored)
            .putInt("DataVersion", MinecraftServer.DATA_VERSION)
            .put("Inventory", writeInventory(now))
            .put("equipment", writeEquipment(now))
            .putInt("SelectedItemSlot", player.getHeldSlot())
            .putInt("XpLevel", player.getLevel())
            .putFloat("XpP", player.getExp())
            .put("active_effects", effects.capture(player))
            .putFloat("AbsorptionAmount", player.getAdditionalHearts())
            .putInt("foodLevel", alive ? player.getFood() : FULL_FOOD)
            .putFloat("foodSaturationLevel", alive ? player.getFoodSaturation() : FRESH_SATURATION)
            .putFloat("Health", alive ? health : maxHealth(player));
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        try {
            BinaryTagIO.writer().write(tag.build(), out);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        return out.toByteArray();
    }

    /** Minestom upgrades nothing and a save has its version, so every item, kept ones too, must be valid as it is. */
    private void checkOlder(int version) {
        Items.within(stored).forEach(item -> {
            if (version < OLDEST_ITEMS) {
                throw new IllegalArgumentException("its items are from before Minecraft 1.21.5 (data version "
                    + version + "), and need a visit to a server that upgrades them");
            }
            ItemCodec.decode(item);
        });
    }

    private void readInventory() {
        Set<Integer> taken = new HashSet<>();
        for (CompoundBinaryTag entry : list("Inventory")) {
            int slot = entry.getInt("Slot", -1);
            boolean spare = slot >= FIRST_SPARE_SLOT && slot < FIRST_SPARE_SLOT + Belongings.MAX_SPARE;
            if (!spare && (slot < 0 || slot >= INNER_INVENTORY_SIZE) || !taken.add(slot)) {
                throw new IllegalArgumentException("slot " + slot + " is unknown or taken, and has the item "
                    + entry.getString("id"));
            }
            if (spare) {
                belongings.spare.add(items.read(slot, entry));
            } else {
                belongings.slots[slot] = items.read(slot, entry);
            }
        }
    }

    private void readEquipment() {
        if (stored.get("equipment") != null && !(stored.get("equipment") instanceof CompoundBinaryTag)) {
            throw new IllegalArgumentException("equipment is not a compound");
        }
        WORN.forEach((place, slot) -> {
            BinaryTag item = stored.getCompound("equipment").get(place);
            if (item != null) {
                belongings.slots[slot] = items.read(slot, item);
            }
        });
    }

    private ListBinaryTag writeInventory(Belongings now) {
        List<BinaryTag> entries = new ArrayList<>();
        for (int slot = 0; slot < INNER_INVENTORY_SIZE; slot++) {
            write(entries, slot, now.slots[slot]);
        }
        for (int i = 0; i < now.spare.size(); i++) {
            write(entries, FIRST_SPARE_SLOT + i, now.spare.get(i));
        }
        return ListBinaryTag.from(entries);
    }

    private void write(List<BinaryTag> entries, int slot, ItemStack item) {
        if (!item.isAir()) {
            entries.add(items.write(slot, item).putByte("Slot", (byte) slot));
        }
    }

    private CompoundBinaryTag writeEquipment(Belongings now) {
        CompoundBinaryTag.Builder worn = CompoundBinaryTag.builder().put(stored.getCompound("equipment"));
        WORN.forEach((place, slot) -> {
            if (now.slots[slot].isAir()) {
                worn.remove(place);
            } else {
                worn.put(place, items.write(slot, now.slots[slot]));
            }
        });
        return worn.build();
    }

    private void set(String key, Consumer<String> setter) {
        if (speaksFor.test(key)) {
            setter.accept(key);
        }
    }

    /** Minestom's setters throw for a value out of range. */
    private float number(String key, float absent, float max) {
        float value = stored.getFloat(key, absent);
        return Float.isNaN(value) ? absent : Math.clamp(value, 0, max);
    }

    private List<CompoundBinaryTag> list(String key) {
        if (stored.get(key) == null) {
            return List.of();
        }
        if (stored.get(key) instanceof ListBinaryTag list
                && list.stream().allMatch(CompoundBinaryTag.class::isInstance)) {
            return list.stream().map(CompoundBinaryTag.class::cast).toList();
        }
        throw new IllegalArgumentException(key + " is not a list of compounds");
    }

    private static float maxHealth(Player player) {
        return (float) player.getAttributeValue(Attribute.MAX_HEALTH);
    }
}
