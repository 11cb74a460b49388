package playerbridge;

import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** What a join answered with. With no filter, the nbt part speaks for every key. */
record Arrival(long revision, Map<String, byte[]> snapshot, boolean whitelist, List<?> keys) {
    /** Refuses an odd answer, which could otherwise pass for a new player. */
    static Arrival read(Fields answer, String session) {
        if (!answer.text("session").equals(session)) {
            throw BridgeException.badAnswer("the answer to the join is not for this session");
        }
        Object stored = answer.map().get("snapshot");
        if (stored != null && !(stored instanceof Map)) {
            throw BridgeException.badAnswer("the join's snapshot is not a map");
        }
        Map<String, byte[]> snapshot = new HashMap<>();
        Fields.of(stored).map().forEach((name, part) -> {
            if (!(part instanceof byte[] bytes)) {
                throw BridgeException.badAnswer("a part of the join's snapshot is not bytes");
            }
            snapshot.put((String) name, bytes);
        });
        Fields filter = answer.object("filter");
        return new Arrival(answer.number("revision"), Map.copyOf(snapshot),
            filter.text("mode").equals("whitelist"), filter.list("keys"));
    }

    boolean speaksFor(String key) {
        return snapshot.containsKey("nbt") && (key.equals("DataVersion") || keys.contains(key) == whitelist);
    }
}
