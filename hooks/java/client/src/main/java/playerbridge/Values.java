package playerbridge;

import java.util.List;
import java.util.Map;

/** Moves values between a game and its shared documents. */
final class Values {
    private Values() {
    }

    /** Throws IllegalArgumentException on the caller's thread for what JSON cannot hold. */
    static Object copy(Object value) {
        return Json.decode(Json.encode(value));
    }

    @SuppressWarnings("unchecked") // each branch gives the fallback's own type
    static <T> T typed(Object value, T fallback) {
        if (value == null) {
            return fallback;
        } else if (fallback instanceof Double && value instanceof Number number) {
            return (T) Double.valueOf(number.doubleValue());
        } else if (fallback instanceof Integer && value instanceof Long number && number == number.intValue()) {
            return (T) Integer.valueOf(number.intValue());
        } else if (fallback.getClass().isInstance(value) || fallback instanceof List && value instanceof List
                || fallback instanceof Map && value instanceof Map) {
            return (T) value;
        }
        throw new BridgeException(BridgeException.NOT_SENT, "wrong_type",
            "the document has a " + value.getClass().getSimpleName() + " that is no "
                + fallback.getClass().getSimpleName());
    }
}
