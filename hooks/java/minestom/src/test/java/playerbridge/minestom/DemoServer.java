package playerbridge.minestom;

import com.google.gson.Gson;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import net.minestom.server.MinecraftServer;
import net.minestom.server.coordinate.Pos;
import net.minestom.server.entity.Entity;
import net.minestom.server.entity.ItemEntity;
import net.minestom.server.entity.Player;
import net.minestom.server.entity.damage.DamageType;
import net.minestom.server.event.GlobalEventHandler;
import net.minestom.server.event.inventory.InventoryCloseEvent;
import net.minestom.server.event.item.ItemDropEvent;
import net.minestom.server.event.item.PickupItemEvent;
import net.minestom.server.event.player.AsyncPlayerConfigurationEvent;
import net.minestom.server.event.player.PlayerDeathEvent;
import net.minestom.server.event.player.PlayerSpawnEvent;
import net.minestom.server.instance.Instance;
import net.minestom.server.instance.block.Block;
import net.minestom.server.inventory.Inventory;
import net.minestom.server.inventory.InventoryType;
import net.minestom.server.item.ItemStack;
import net.minestom.server.item.Material;
import net.minestom.server.registry.RegistryKey;
import net.minestom.server.world.DimensionType;

/**
 * A small game for the end-to-end tests: offline, on loopback, with flat worlds. It takes commands on its standard
 * input as "number verb arguments", and prints "number JSON" for each.
 */
public final class DemoServer {
    private static final Pos SPAWN = new Pos(8.5, 4, 8.5);

    private final MinestomBridge bridge;
    private final Instance overworld = flat(DimensionType.OVERWORLD);
    private final Instance nether = flat(DimensionType.THE_NETHER);
    private volatile boolean keepInventory;

    private DemoServer(MinestomBridge bridge) {
        this.bridge = bridge;
    }

    /** Takes the port, the sidecar's address, and the seconds for an autosave, a join and a switch. */
    public static void main(String[] args) throws IOException {
        MinecraftServer server = MinecraftServer.init();
        Timing timing = new Timing(seconds(args[2]), seconds(args[3]), seconds(args[4]), Timing.DEFAULT.shutdown());
        DemoServer game = new DemoServer(MinestomBridge.install(args[1], System.getenv("TOKEN"), timing));
        game.listen();
        server.start("127.0.0.1", Integer.parseInt(args[0]));
        System.out.println("ready");
        BufferedReader in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        Thread.ofPlatform().daemon().start(() -> in.lines().map(line -> line.split(" ")).forEach(words ->
            MinecraftServer.getSchedulerManager().scheduleNextTick(() -> game.answer(words))));
    }

    private void listen() {
        GlobalEventHandler events = MinecraftServer.getGlobalEventHandler();
        events.addListener(AsyncPlayerConfigurationEvent.class, event -> {
            event.setSpawningInstance(overworld);
            event.getPlayer().setRespawnPoint(SPAWN);
            if (event.getPlayer().getUsername().equals("Stuck")) {
                new CompletableFuture<Void>().join();
            }
        });
        events.addListener(InventoryCloseEvent.class, event -> {
            if (event.getInventory() instanceof Inventory table && table.getInventoryType() == InventoryType.CRAFTING
                    && !bridge.isFrozen(event.getPlayer())) {
                event.getPlayer().getInventory().addItemStack(table.getItemStack(1));
                table.clear();
            }
        });
        events.addListener(PlayerSpawnEvent.class, event -> System.out.println(
            event.getPlayer().getUsername() + " spawned with " + new Gson().toJson(count(carried(event.getPlayer())))));
        events.addListener(ItemDropEvent.class, event -> drop(event.getPlayer(), event.getItemStack(), 6));
        events.addListener(PickupItemEvent.class, event -> event.setCancelled(
            !(event.getEntity() instanceof Player player && player.getInventory().addItemStack(event.getItemStack()))));
        events.addListener(PlayerDeathEvent.class, event -> {
            if (!keepInventory) {
                carried(event.getPlayer()).forEach(item -> drop(event.getPlayer(), item, 6));
                event.getPlayer().getInventory().clear();
            }
        });
    }

    private void answer(String[] words) {
        Object result;
        try {
            result = words.length > 2 ? run(words[1], player(words[2]), words) : run(words[1]);
        } catch (RuntimeException e) {
            result = Map.of("error", e.toString());
        }
        System.out.println(words[0] + " " + new Gson().toJson(result));
    }

    private Object run(String verb) {
        switch (verb) {
            case "ground" -> {
                return count(ground().map(ItemEntity::getItemStack));
            }
            case "sweep" -> ground().forEach(Entity::remove);
            case "keep-inventory" -> keepInventory = true;
            case "drop-inventory" -> keepInventory = false;
            case "stop" -> MinecraftServer.stopCleanly();
            default -> throw new IllegalArgumentException("no such command: " + verb);
        }
        return true;
    }

    private Object run(String verb, Player player, String[] words) {
        switch (verb) {
            case "give" -> player.getInventory().addItemStack(item(words));
            case "litter" -> drop(player, item(words), 0);
            case "hurt" -> player.damage(DamageType.OUT_OF_WORLD, Float.parseFloat(words[3]));
            case "kill" -> player.kill();
            case "level" -> player.setLevel(Integer.parseInt(words[3]));
            case "chest" -> player.openInventory(new Inventory(InventoryType.CHEST_1_ROW, "Chest"));
            case "craft" -> {
                Inventory table = new Inventory(InventoryType.CRAFTING, "Table");
                table.setItemStack(1, item(words));
                player.openInventory(table);
            }
            case "nether" -> player.setInstance(nether, SPAWN);
            case "configure" -> player.startConfigurationPhase();
            case "show" -> {
                return Map.of("frozen", bridge.isFrozen(player), "items", count(carried(player)),
                    "cursor", player.getInventory().getCursorItem().amount(), "health", player.getHealth(),
                    "level", player.getLevel(), "ticks", player.getAliveTicks(),
                    "placed", !overworld.getBlock(SPAWN.add(2, 0, 0)).isAir());
            }
            default -> throw new IllegalArgumentException("no such command: " + verb);
        }
        return true;
    }

    private Stream<ItemEntity> ground() {
        return overworld.getEntities().stream().filter(ItemEntity.class::isInstance).map(ItemEntity.class::cast);
    }

    private static void drop(Player player, ItemStack item, int distance) {
        new ItemEntity(item).setInstance(player.getInstance(), player.getPosition().add(0, 0, distance));
    }

    private static Stream<ItemStack> carried(Player player) {
        return Stream.concat(Stream.of(player.getInventory().getItemStacks()),
            Stream.of(player.getInventory().getCursorItem())).filter(item -> !item.isAir());
    }

    private static Map<String, Integer> count(Stream<ItemStack> items) {
        Map<String, Integer> counts = new TreeMap<>();
        items.forEach(item -> counts.merge(item.material().key().value(), item.amount(), Integer::sum));
        return counts;
    }

    private static ItemStack item(String[] words) {
        return ItemStack.of(Material.fromKey(words[3]), Integer.parseInt(words[4]));
    }

    private static Player player(String name) {
        Player player = MinecraftServer.getConnectionManager().getOnlinePlayerByUsername(name);
        if (player == null) {
            throw new IllegalArgumentException(name + " is not online");
        }
        return player;
    }

    private static Instance flat(RegistryKey<DimensionType> dimension) {
        Instance instance = MinecraftServer.getInstanceManager().createInstanceContainer(dimension);
        instance.setGenerator(unit -> unit.modifier().fillHeight(0, SPAWN.blockY(), Block.STONE));
        return instance;
    }

    private static Duration seconds(String text) {
        return Duration.ofSeconds(Long.parseLong(text));
    }
}
