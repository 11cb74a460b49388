package playerbridge;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.Test;

class WorldTest extends Testbed {
    @Test
    void sessionSaysWhichKeysItsSnapshotSpeaksFor() throws Exception {
        Sidecar hub = solo();
        TestGame all = game(hub.address);
        Map<String, byte[]> stored = Map.of("nbt", nbt("DataVersion", 100));
        Session session = all.join("steve", parts());
        assertEquals(List.of(), spokenFor(session));
        session.leave(stored);
        session = all.join("steve", stored);
        assertEquals(List.of("DataVersion", "Pos", "XpLevel"), spokenFor(session));
        await(session.leave());
        refused("newer_data", all.client.join(new Login("steve", null, 99), PATIENCE));

        for (var mode : Map.of("whitelist", "XpLevel", "blacklist", "Pos").entrySet()) {
            Sidecar sidecar = sidecar(mode.getKey(), hub, "FILTER_MODE", mode.getKey(), "FILTER_KEYS", "XpLevel");
            session = game(sidecar.address).join("steve", stored);
            assertEquals(List.of("DataVersion", mode.getValue()), spokenFor(session));
            await(session.leave());
        }
    }

    @Test
    void savesAndLeavesFromTheWorldStoreItsFiles() throws Exception {
        Path file = Files.createDirectories(dir.resolve("world/playerdata")).resolve("steve.dat");
        TestGame game = game(solo("WORLD", dir.resolve("world").toString()).address);
        Session session = game.join("steve", parts());
        refused("bad_request", session.leaveFromWorld());

        Map<String, byte[]> first = write(file, 1);
        session.saveFromWorld(Reason.AUTOSAVE);
        session.leave();
        session = game.join("steve", first);
        Map<String, byte[]> second = write(file, 2);
        session.leaveFromWorld();
        game.join("steve", second);
    }

    private static List<String> spokenFor(Session session) {
        return Stream.of("DataVersion", "Pos", "XpLevel").filter(session::speaksFor).toList();
    }

    private static Map<String, byte[]> write(Path file, int level) throws IOException {
        try (OutputStream out = new GZIPOutputStream(Files.newOutputStream(file))) {
            out.write(nbt("XpLevel", level));
        }
        return Map.of("nbt", nbt("XpLevel", level));
    }

    /** A compound with one int. */
    private static byte[] nbt(String key, int value) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        DataOutputStream out = new DataOutputStream(bytes);
        out.write(new byte[] {10, 0, 0, 3});
        out.writeUTF(key);
        out.writeInt(value);
        out.write(0);
        return bytes.toByteArray();
    }
}
