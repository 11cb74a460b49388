package playerbridge.minestom;

import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import net.kyori.adventure.key.Key;
import net.kyori.adventure.nbt.BinaryTag;
import net.kyori.adventure.nbt.CompoundBinaryTag;
import net.kyori.adventure.nbt.ListBinaryTag;
import net.kyori.adventure.nbt.StringBinaryTag;
import net.minestom.server.MinecraftServer;
import net.minestom.server.codec.Transcoder;
import net.minestom.server.component.DataComponent;
import net.minestom.server.component.DataComponents;
import net.minestom.server.item.ItemStack;
import net.minestom.server.item.Material;
import net.minestom.server.registry.RegistryTranscoder;

/**
 * An item in vanilla's NBT. Minestom's own codec drops all of an item's components if it cannot read one, and has a
 * shape of its own for a shulker box's contents, so it is only used for components that hold no items.
 */
final class ItemCodec {
    private static final Set<String> FIELDS = Set.of("id", "count", "components", "Slot");
    private static final int BOX_SLOTS = 256;

    private ItemCodec() {
    }

    /** Throws IllegalArgumentException for an item that would not come through whole. */
    static ItemStack decode(BinaryTag stored) {
        // An item inside another may be just its id.
        CompoundBinaryTag tag = stored instanceof StringBinaryTag id ? CompoundBinaryTag.empty().put("id", id)
            : as(CompoundBinaryTag.class, stored, "an item");
        String id = tag.getString("id");
        Material material = Key.parseable(id) ? Material.fromKey(id) : null;
        if (material == null) {
            throw new IllegalArgumentException("the item " + id + " is unknown");
        }
        ItemStack.Builder item = ItemStack.builder(material).amount(tag.getInt("count", 1));
        for (String field : tag.keySet()) {
            if (!FIELDS.contains(field)) {
                throw new IllegalArgumentException("the item " + id + " has the unknown field " + field);
            }
        }
        if (tag.get("components") != null) {
            for (var entry : as(CompoundBinaryTag.class, tag.get("components"), "the components of " + id)) {
                try {
                    decode(entry.getKey(), entry.getValue(), item);
                } catch (RuntimeException e) {
                    throw new IllegalArgumentException(entry.getKey() + " of " + id + ": " + e.getMessage(), e);
                }
            }
        }
        return item.build();
    }

    static CompoundBinaryTag encode(ItemStack item) {
        CompoundBinaryTag.Builder builder = CompoundBinaryTag.builder();
        for (DataComponent.Value entry : item.componentPatch().entrySet()) {
            DataComponent<?> type = entry.component();
            // Some exist only on the network.
            if (type.isSerialized()) {
                boolean removed = entry.value() == null;
                builder.put((removed ? "!" : "") + type.name(),
                    removed ? CompoundBinaryTag.empty() : encode(type, item));
            }
        }
        CompoundBinaryTag components = builder.build();
        CompoundBinaryTag tag = CompoundBinaryTag.builder()
            .putString("id", item.material().name()).putInt("count", item.amount()).build();
        return components.isEmpty() ? tag : tag.put("components", components);
    }

    private static void decode(String key, BinaryTag value, ItemStack.Builder item) {
        boolean removed = key.startsWith("!");
        DataComponent<?> type = DataComponent.fromKey(removed ? key.substring(1) : key);
        if (type == null) {
            throw new IllegalArgumentException("the component is unknown");
        } else if (removed) {
            item.remove(type);
        } else if (type == DataComponents.CONTAINER) {
            item.set(DataComponents.CONTAINER, decodeBox(value));
        } else if (type == DataComponents.BUNDLE_CONTENTS) {
            item.set(DataComponents.BUNDLE_CONTENTS, decodeList(value));
        } else if (type == DataComponents.CHARGED_PROJECTILES) {
            item.set(DataComponents.CHARGED_PROJECTILES, decodeList(value));
        } else if (type == DataComponents.USE_REMAINDER) {
            item.set(DataComponents.USE_REMAINDER, decode(value));
        } else {
            decodePlain(type, value, item);
        }
    }

    private static <T> BinaryTag encode(DataComponent<T> type, ItemStack item) {
        if (type == DataComponents.CONTAINER) {
            return encodeBox(item.get(DataComponents.CONTAINER));
        } else if (type == DataComponents.BUNDLE_CONTENTS) {
            return encodeList(item.get(DataComponents.BUNDLE_CONTENTS));
        } else if (type == DataComponents.CHARGED_PROJECTILES) {
            return encodeList(item.get(DataComponents.CHARGED_PROJECTILES));
        } else if (type == DataComponents.USE_REMAINDER) {
            return encode(item.get(DataComponents.USE_REMAINDER));
        }
        return type.encode(coder(), item.get(type)).orElseThrow(type.name());
    }

    private static <T> void decodePlain(DataComponent<T> type, BinaryTag value, ItemStack.Builder item) {
        item.set(type, type.decode(coder(), value).orElseThrow());
    }

    private static List<ItemStack> decodeList(BinaryTag value) {
        return as(ListBinaryTag.class, value, "the contents").unwrapHeterogeneity().stream()
            .map(ItemCodec::decode).toList();
    }

    private static BinaryTag encodeList(List<ItemStack> items) {
        return ListBinaryTag.from(items.stream().filter(item -> !item.isAir()).map(ItemCodec::encode).toList());
    }

    private static List<ItemStack> decodeBox(BinaryTag value) {
        List<ItemStack> slots = new ArrayList<>();
        for (BinaryTag element : as(ListBinaryTag.class, value, "the contents")) {
            CompoundBinaryTag entry = as(CompoundBinaryTag.class, element, "a slot");
            int slot = entry.getInt("slot", -1);
            if (slot < 0 || slot >= BOX_SLOTS || slot < slots.size() && !slots.get(slot).isAir()) {
                throw new IllegalArgumentException("slot " + slot + " is unknown or taken");
            }
            while (slots.size() <= slot) {
                slots.add(ItemStack.AIR);
            }
            slots.set(slot, decode(entry.get("item")));
        }
        return slots;
    }

    private static BinaryTag encodeBox(List<ItemStack> slots) {
        List<BinaryTag> entries = new ArrayList<>();
        for (int slot = 0; slot < slots.size(); slot++) {
            if (!slots.get(slot).isAir()) {
                entries.add(CompoundBinaryTag.empty().putInt("slot", slot).put("item", encode(slots.get(slot))));
            }
        }
        return ListBinaryTag.from(entries);
    }

    private static <T extends BinaryTag> T as(Class<T> type, BinaryTag tag, String what) {
        if (!type.isInstance(tag)) {
            throw new IllegalArgumentException("wrong NBT type for " + what);
        }
        return type.cast(tag);
    }

    private static Transcoder<BinaryTag> coder() {
        return new RegistryTranscoder<>(Transcoder.NBT, MinecraftServer.process());
    }
}
