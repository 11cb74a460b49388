package playerbridge.minestom;

import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import net.kyori.adventure.nbt.BinaryTag;
import net.kyori.adventure.nbt.CompoundBinaryTag;
import net.kyori.adventure.nbt.ListBinaryTag;
import net.kyori.adventure.nbt.StringBinaryTag;
import net.minestom.server.MinecraftServer;
import net.minestom.server.item.ItemStack;

/** Reads and writes one player's items, and remembers how they were stored. */
final class Items {
    // Minestom keeps these as NBT, whatever they hold.
    private static final Set<String> OPAQUE = Set.of("minecraft:custom_data", "minecraft:entity_data",
        "minecraft:block_entity_data", "minecraft:bucket_entity_data", "minecraft:bees");

    private final Map<Integer, Loaded> loaded = new HashMap<>();
    private final boolean current;

    private record Loaded(ItemStack item, CompoundBinaryTag tag) {
    }

    /** Items of an older version are written anew, since the save carries this server's. */
    Items(int version) {
        current = version == MinecraftServer.DATA_VERSION;
    }

    /** Finds by shape the items in a tag, and those inside them. */
    static Stream<CompoundBinaryTag> within(BinaryTag tag) {
        if (tag instanceof ListBinaryTag list) {
            return list.stream().flatMap(Items::within);
        }
        if (!(tag instanceof CompoundBinaryTag compound)) {
            return Stream.empty();
        }
        boolean isItem = compound.get("id") instanceof StringBinaryTag
            && Stream.of("count", "Count", "components").anyMatch(compound.keySet()::contains);
        return Stream.concat(isItem ? Stream.of(compound) : Stream.empty(),
            compound.keySet().stream().filter(key -> !OPAQUE.contains(key)).map(compound::get).flatMap(Items::within));
    }

    ItemStack read(int slot, BinaryTag stored) {
        ItemStack item = ItemCodec.decode(stored);
        if (current && stored instanceof CompoundBinaryTag tag) {
            loaded.put(slot, new Loaded(item, tag.remove("Slot")));
        }
        return item;
    }

    /** An item that was only moved or split goes back as it came, with any detail that Minestom passed over. */
    CompoundBinaryTag write(int slot, ItemStack item) {
        return Stream.concat(Stream.ofNullable(loaded.get(slot)), loaded.values().stream())
            .filter(known -> known.item.isSimilar(item)).findFirst()
            .map(known -> known.tag.putInt("count", item.amount()))
            .orElseGet(() -> ItemCodec.encode(item));
    }
}
