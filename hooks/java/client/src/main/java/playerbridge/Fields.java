package playerbridge;

import java.util.List;
import java.util.Map;

/** A decoded object. A field that is missing, or of another type, reads as empty. */
record Fields(Map<?, ?> map) {
    static Fields of(Object value) {
        return new Fields(value instanceof Map<?, ?> map ? map : Map.of());
    }

    String text(String name) {
        return map.get(name) instanceof String text ? text : "";
    }

    long number(String name) {
        return map.get(name) instanceof Long number ? number : 0;
    }

    List<?> list(String name) {
        return map.get(name) instanceof List<?> list ? list : List.of();
    }

    Fields object(String name) {
        return of(map.get(name));
    }
}
