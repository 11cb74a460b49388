package playerbridge;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Builds what a transaction does to one shared document. Use it from one thread. */
public final class Change {
    private final Map<String, Object> fields = new HashMap<>();
    private final List<Object> require = new ArrayList<>();
    private final List<Object> ops = new ArrayList<>();

    public Change(String type, String id) {
        fields.putAll(Map.of("type", type, "id", id, "require", require, "ops", ops));
    }

    /** The op is eq, ne, gt, gte, lt, lte or contains; or exists or notExists, with a null value. */
    public Change require(String path, String op, Object value) {
        return with(require, op, path, value);
    }

    /** Requires the document's revision. 0 means that it must not exist. */
    public Change atRevision(long revision) {
        fields.put("revision", revision);
        return this;
    }

    public Change set(String path, Object value) {
        return with(ops, "set", path, value);
    }

    /** The empty path deletes the document. */
    public Change delete(String path) {
        return with(ops, "delete", path, null);
    }

    public Change add(String path, Number amount) {
        return with(ops, "add", path, amount);
    }

    public Change toggle(String path) {
        return with(ops, "toggle", path, null);
    }

    public Change push(String path, Object value) {
        return with(ops, "push", path, value);
    }

    public Change pull(String path, Object value) {
        return with(ops, "pull", path, value);
    }

    Object fields() {
        return Values.copy(fields);
    }

    private Change with(List<Object> list, String op, String path, Object value) {
        Map<String, Object> clause = new HashMap<>(Map.of("op", op, "path", path));
        clause.put("value", value);
        list.add(clause);
        return this;
    }
}
