package playerbridge.minestom;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.UUID;
import java.util.function.Predicate;
import java.util.stream.Stream;
import net.kyori.adventure.nbt.BinaryTagIO;
import net.kyori.adventure.nbt.CompoundBinaryTag;
import net.kyori.adventure.nbt.TagStringIO;
import net.minestom.server.MinecraftServer;
import net.minestom.server.component.DataComponents;
import net.minestom.server.entity.Player;
import net.minestom.server.event.player.PlayerDeathEvent;
import net.minestom.server.item.ItemStack;
import net.minestom.server.item.Material;
import net.minestom.server.network.packet.server.SendablePacket;
import net.minestom.server.network.player.GameProfile;
import net.minestom.server.network.player.PlayerConnection;
import net.minestom.server.utils.inventory.PlayerInventoryUtils;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PlayerDataTest {
    private static final Predicate<String> ALL = key -> true;

    @BeforeAll
    static void init() {
        MinecraftServer.init();
    }

    @Test
    void everyKeyComesBackAsItWas() throws IOException {
        CompoundBinaryTag stored = parse("""
            Inventory: [{Slot: 3b, id: "minecraft:diamond_sword", count: 1, components: {
                "minecraft:enchantments": {"minecraft:sharpness": 5}, "minecraft:custom_name": "Bite é"}},
              {Slot: 4b, id: "minecraft:potion", count: 1, components: {
                "minecraft:potion_contents": {potion: "mod:luck"}}}],
            equipment: {head: {id: "minecraft:iron_helmet", count: 1}, saddle: {id: "mod:saddle", count: 1}},
            EnderItems: [{Slot: 0b, id: "mod:gem", count: 2}], "mod:mana": 9007199254740993L,
            active_effects: [{id: "mod:calm", duration: 5}, {id: "minecraft:speed", amplifier: -56b, duration: 90,
              ambient: 0b, show_particles: 1b, show_icon: 0b}],
            SelectedItemSlot: 3, XpLevel: 30, XpP: 0.5f, XpTotal: 1400, Health: 7.5f, AbsorptionAmount: 4f,
            foodLevel: 11, foodSaturationLevel: 2f""");
        Player player = player();
        PlayerData data = load(stored, ALL, player);
        assertEquals(Material.DIAMOND_SWORD, player.getItemInMainHand().material());
        assertEquals(Material.IRON_HELMET, player.getHelmet().material());
        assertEquals(200, player.getActiveEffects().getFirst().potion().amplifier());
        assertEquals(stored, capture(data, player));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '`', textBlock = """
        Inventory: [{Slot: 0b, id: "mod:gem", count: 1}]                                | mod:gem is unknown
        Inventory: [{Slot: 0b, id: "Not A Key", count: 1}]                              | Not A Key
        equipment: {feet: {id: "mod:boots", count: 1}}                                  | mod:boots is unknown
        Inventory: [{Slot: 0b, id: "stone", count: 1, components: {"mod:charge": 1}}]   | mod:charge
        Inventory: [{Slot: 0b, id: "bow", components: {enchantments: {"mod:zap": 1}}}]  | enchantments
        Inventory: [{Slot: 0b, id: "stone", count: 1, tag: {}}]                         | unknown field tag
        Inventory: [{Slot: 50b, id: "stone", count: 1}]                                 | slot 50
        Inventory: [{Slot: 1b, id: "stone"}, {Slot: 1b, id: "dirt"}]                    | slot 1
        Inventory: "none"                                                               | not a list
        equipment: []                                                                   | not a compound
        DataVersion: 4189, EnderItems: [{Slot: 0b, id: "stone", count: 1}]              | before Minecraft 1.21.5
        DataVersion: 4440, EnderItems: [{Slot: 0b, id: "minecraft:chain", count: 1}]    | minecraft:chain is unknown
        Inventory: [{Slot: 0b, id: "chest", components: {container: [{slot: 0, item: \
        {id: "stone", count: 1, components: {"mod:charge": 1}}}]}}]                     | mod:charge
        """)
    void whatWouldBeLostIsRefused(String keys, String cause) throws IOException {
        byte[] nbt = bytes(parse(keys));
        String message = assertThrows(IllegalArgumentException.class, () -> new PlayerData(nbt, ALL)).getMessage();
        assertTrue(message.contains(cause), message);
    }

    @Test
    void theFilterDecidesWhatIsReplacedAndWhatIsRemoved() throws IOException {
        Player player = player();
        player.getInventory().setItemStack(0, ItemStack.of(Material.COMPASS));
        player.setHelmet(ItemStack.of(Material.IRON_HELMET));
        player.setFood(3);
        load(parse("XpLevel: 9"), List.of("XpLevel", "equipment")::contains, player);
        assertEquals(9, player.getLevel());
        assertEquals(ItemStack.AIR, player.getHelmet());
        assertEquals(Material.COMPASS, player.getItemInMainHand().material());
        assertEquals(3, player.getFood());
    }

    @Test
    void aDeadPlayerAndOddNumbersLoadAsALivingOne() throws IOException {
        Player player = player();
        load(parse("Health: 0f, foodLevel: 99, XpP: 7f, SelectedItemSlot: -4"), ALL, player);
        assertFalse(player.isDead());
        assertEquals(List.of(20f, 20, 1f), List.of(player.getHealth(), player.getFood(), player.getExp()));
    }

    @Test
    void looseItemsOfAFullInventoryAreSavedButACraftingPreviewIsNot() throws IOException {
        Player player = player();
        player.getInventory().addItemStack(ItemStack.of(Material.STONE, 36 * 64 - 1));
        player.getInventory().setCursorItem(ItemStack.of(Material.STONE, 3));
        player.getInventory().setItemStack(PlayerInventoryUtils.CRAFT_SLOT_4, ItemStack.of(Material.OAK_LOG));
        player.getInventory().setItemStack(PlayerInventoryUtils.CRAFT_RESULT, ItemStack.of(Material.OAK_PLANKS, 4));
        Player next = player();
        load(capture(new PlayerData(null, ALL), player), ALL, next);
        assertEquals(64, next.getInventory().getItemStack(35).amount());
        assertEquals(List.of(ItemStack.of(Material.STONE, 2), ItemStack.of(Material.OAK_LOG)),
            Belongings.of(next).spare);
    }

    @Test
    void aComponentThatIsNeverStoredDoesNotFailTheSave() throws IOException {
        ItemStack apple = ItemStack.of(Material.APPLE, 2).without(DataComponents.FOOD).withMaxStackSize(5);
        Player player = player();
        player.getInventory().setItemStack(0, apple.with(DataComponents.CREATIVE_SLOT_LOCK));
        Player next = player();
        load(capture(new PlayerData(null, ALL), player), ALL, next);
        assertEquals(apple, next.getItemInMainHand());
    }

    @Test
    void boxesAreWrittenAsVanillaWritesThem() throws IOException {
        ItemStack box = ItemStack.of(Material.SHULKER_BOX)
            .with(DataComponents.CONTAINER, List.of(ItemStack.AIR, ItemStack.of(Material.DIAMOND, 12)));
        ItemStack bundle = ItemStack.of(Material.BUNDLE).with(DataComponents.BUNDLE_CONTENTS, List.of(box));
        CompoundBinaryTag vanilla = parse("""
            id: "minecraft:bundle", count: 1, components: {"minecraft:bundle_contents": [
              {id: "minecraft:shulker_box", count: 1, components: {"minecraft:container": [
                {slot: 1, item: {id: "minecraft:diamond", count: 12}}]}}]}""").remove("DataVersion");
        assertEquals(vanilla, ItemCodec.encode(bundle));
        assertEquals(bundle, ItemCodec.decode(vanilla));
    }

    @Test
    void realPlayersKeepTheirItems() throws IOException {
        String shared = System.getenv("BRIDGE_TEST_DATA");
        assumeTrue(shared != null, "BRIDGE_TEST_DATA is not set");
        List<Path> files;
        try (Stream<Path> all = Files.walk(Path.of(shared, "players"))) {
            files = all.filter(file -> file.toString().matches(".*(26\\.1|1\\.21\\.11).*-\\p{XDigit}{12}\\.dat"))
                .toList();
        }
        assertFalse(files.isEmpty());
        for (Path file : files) {
            CompoundBinaryTag stored = BinaryTagIO.unlimitedReader().read(file, BinaryTagIO.Compression.GZIP);
            Player player = player();
            CompoundBinaryTag saved = capture(load(stored, ALL, player), player);
            for (String key : List.of("Inventory", "EnderItems", "XpLevel", "Pos")) {
                assertEquals(stored.get(key), saved.get(key), key + " of " + file);
            }
            for (ItemStack item : player.getInventory().getItemStacks()) {
                assertEquals(item, ItemCodec.decode(ItemCodec.encode(item)));
            }
            assertEquals(stored.getCompound("equipment"), saved.get("equipment"), file.toString());
        }
    }

    @Test
    void anInstallAfterTheGamesListenersIsRefused() {
        MinecraftServer.getGlobalEventHandler().addListener(PlayerDeathEvent.class, event -> { });
        String message = assertThrows(IllegalStateException.class,
            () -> MinestomBridge.install("unix:never-opened", "token")).getMessage();
        assertTrue(message.contains("PlayerDeathEvent"), message);
    }

    private static CompoundBinaryTag parse(String keys) throws IOException {
        CompoundBinaryTag tag = TagStringIO.tagStringIO().asCompound("{" + keys + "}");
        return tag.putInt("DataVersion", tag.getInt("DataVersion", MinecraftServer.DATA_VERSION));
    }

    private static byte[] bytes(CompoundBinaryTag tag) throws IOException {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        BinaryTagIO.writer().write(tag, out);
        return out.toByteArray();
    }

    private static PlayerData load(CompoundBinaryTag tag, Predicate<String> filter, Player player) throws IOException {
        PlayerData data = new PlayerData(bytes(tag), filter);
        data.apply(player);
        return data;
    }

    private static CompoundBinaryTag capture(PlayerData data, Player player) throws IOException {
        return BinaryTagIO.unlimitedReader().read(new ByteArrayInputStream(data.capture(player, player.getHealth())));
    }

    private static Player player() {
        return new Player(new PlayerConnection() {
            @Override
            public void sendPacket(SendablePacket packet) {
                // There is no client.
            }

            @Override
            public SocketAddress getRemoteAddress() {
                return InetSocketAddress.createUnresolved("localhost", 0);
            }
        }, new GameProfile(UUID.randomUUID(), "Steve"));
    }
}
