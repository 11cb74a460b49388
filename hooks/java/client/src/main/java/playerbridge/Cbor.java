package playerbridge;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.nio.BufferUnderflowException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** The part of CBOR that the hook API uses: maps, lists, text, bytes, integers, booleans and null. */
final class Cbor {
    private static final int MAX_DEPTH = 32;

    private Cbor() {
    }

    static byte[] encode(Object value) {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        write(out, value);
        return out.toByteArray();
    }

    /** Throws IllegalArgumentException for anything but one whole value. */
    static Object decode(byte[] data) {
        ByteBuffer in = ByteBuffer.wrap(data);
        try {
            Object value = read(in, 0);
            if (in.hasRemaining()) {
                throw new IllegalArgumentException("bytes follow the CBOR value");
            }
            return value;
        } catch (BufferUnderflowException e) {
            throw new IllegalArgumentException("the CBOR is cut short", e);
        }
    }

    private static void write(ByteArrayOutputStream out, Object value) {
        if (value == null) {
            out.write(0xf6);
        } else if (value instanceof Boolean flag) {
            out.write(flag ? 0xf5 : 0xf4);
        } else if (value instanceof Integer || value instanceof Long) {
            long number = ((Number) value).longValue();
            head(out, number < 0 ? 1 : 0, number < 0 ? ~number : number);
        } else if (value instanceof byte[] bytes) {
            head(out, 2, bytes.length);
            out.writeBytes(bytes);
        } else if (value instanceof String text) {
            byte[] bytes = text.getBytes(UTF_8);
            head(out, 3, bytes.length);
            out.writeBytes(bytes);
        } else if (value instanceof List<?> list) {
            head(out, 4, list.size());
            list.forEach(item -> write(out, item));
        } else if (value instanceof Map<?, ?> map) {
            head(out, 5, map.size());
            map.forEach((key, item) -> {
                write(out, key);
                write(out, item);
            });
        } else {
            throw new IllegalArgumentException("no CBOR for " + value.getClass());
        }
    }

    private static void head(ByteArrayOutputStream out, int major, long argument) {
        if (argument < 24) {
            out.write(major << 5 | (int) argument);
            return;
        }
        int size = argument < 1L << 8 ? 0 : argument < 1L << 16 ? 1 : argument < 1L << 32 ? 2 : 3;
        out.write(major << 5 | 24 + size);
        for (int i = (1 << size) - 1; i >= 0; i--) {
            out.write((int) (argument >> 8 * i));
        }
    }

    private static Object read(ByteBuffer in, int depth) {
        if (depth > MAX_DEPTH) {
            throw new IllegalArgumentException("the CBOR is nested too deeply");
        }
        int first = in.get() & 0xff;
        if (first >= 0xf4 && first <= 0xf6) {
            return first == 0xf6 ? null : Boolean.valueOf(first == 0xf5);
        }
        long argument = argument(in, first & 31);
        return switch (first >> 5) {
            case 0 -> argument;
            case 1 -> ~argument;
            case 2 -> bytes(in, argument);
            case 3 -> new String(bytes(in, argument), UTF_8);
            case 4 -> list(in, argument, depth);
            case 5 -> map(in, argument, depth);
            default -> throw new IllegalArgumentException("the CBOR has an unexpected type");
        };
    }

    private static long argument(ByteBuffer in, int info) {
        long argument = switch (info) {
            case 24 -> Byte.toUnsignedLong(in.get());
            case 25 -> Short.toUnsignedLong(in.getShort());
            case 26 -> Integer.toUnsignedLong(in.getInt());
            case 27 -> in.getLong();
            default -> info < 24 ? info : -1;
        };
        if (argument < 0) {
            throw new IllegalArgumentException("the CBOR has an unexpected length or number");
        }
        return argument;
    }

    private static byte[] bytes(ByteBuffer in, long length) {
        if (length > in.remaining()) {
            throw new BufferUnderflowException(); // before a false length is allocated
        }
        byte[] bytes = new byte[(int) length];
        in.get(bytes);
        return bytes;
    }

    private static List<Object> list(ByteBuffer in, long count, int depth) {
        List<Object> list = new ArrayList<>();
        for (long i = 0; i < count; i++) {
            list.add(read(in, depth + 1));
        }
        return list;
    }

    private static Map<String, Object> map(ByteBuffer in, long count, int depth) {
        Map<String, Object> map = new LinkedHashMap<>();
        for (long i = 0; i < count; i++) {
            if (!(read(in, depth + 1) instanceof String key)) {
                throw new IllegalArgumentException("a key in the CBOR is not text");
            }
            map.put(key, read(in, depth + 1));
        }
        return map;
    }
}
