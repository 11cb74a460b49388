package playerbridge;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedInputStream;
import java.io.ByteArrayOutputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetSocketAddress;
import java.net.SocketAddress;
import java.net.StandardProtocolFamily;
import java.net.StandardSocketOptions;
import java.net.UnknownHostException;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.SocketChannel;
import java.util.Locale;

/**
 * One blocking HTTP/1.1 connection. Closing it from another thread ends any wait. The JDK's client is not used,
 * because it cannot reach a unix socket, and in Java 17 cannot be closed.
 */
final class Connection {
    private static final int DIAL_MILLIS = 5000;
    private static final int MAX_HEADER_LINE = 16 << 10;
    // A larger body asks before it is sent. Otherwise a 413 can be lost in a reset, and be retried for ever.
    private static final int ASK_FIRST_BYTES = 256 << 10;
    // The JDK copies each write to native memory, which the thread then keeps.
    private static final int WRITE_BYTES = 64 << 10;

    private final SocketAddress address;
    private final SocketChannel channel;
    private final InputStream in;
    private Body body;
    private boolean keepAlive;

    Connection(SocketAddress address) throws IOException {
        this.address = address;
        channel = address instanceof InetSocketAddress
            ? SocketChannel.open() : SocketChannel.open(StandardProtocolFamily.UNIX);
        in = new BufferedInputStream(Channels.newInputStream(channel));
    }

    /** Connects, unless that is done. A name is looked up each time, since a container's address can change. */
    void dial() throws IOException {
        if (channel.isConnected()) {
            return;
        }
        if (address instanceof InetSocketAddress named) {
            InetSocketAddress resolved = new InetSocketAddress(named.getHostString(), named.getPort());
            if (resolved.isUnresolved()) {
                throw new UnknownHostException("unknown host");
            }
            channel.setOption(StandardSocketOptions.TCP_NODELAY, true);
            channel.socket().connect(resolved, DIAL_MILLIS);
        } else {
            channel.connect(address);
        }
    }

    /** Sends a request, whose head lacks the length and the empty line, and returns the answer's status. */
    int exchange(String head, byte[] content) throws IOException {
        boolean ask = content.length > ASK_FIRST_BYTES;
        String expect = ask ? "Expect: 100-continue\r\n" : "";
        write((head + expect + "Content-Length: " + content.length + "\r\n\r\n").getBytes(UTF_8));
        int status = ask ? readHead() : 100;
        if (status != 100) {
            keepAlive = false;
            return status;
        }
        write(content);
        do {
            status = readHead();
        } while (status < 200);
        return status;
    }

    InputStream body() {
        return body;
    }

    /** Whether the last answer was read whole, and the other side has not hung up since. */
    boolean reusable() {
        try {
            channel.configureBlocking(false);
            boolean quiet = channel.read(ByteBuffer.allocate(1)) == 0;
            channel.configureBlocking(true);
            return quiet && keepAlive && body.ended;
        } catch (IOException e) {
            return false;
        }
    }

    void close() {
        try {
            channel.close();
        } catch (IOException e) {
            Loop.LOG.log(System.Logger.Level.DEBUG, "closing a connection", e);
        }
    }

    static String line(InputStream in, int limit) throws IOException {
        ByteArrayOutputStream line = new ByteArrayOutputStream();
        for (int b = in.read(); b != '\n'; b = in.read()) {
            if (b < 0) {
                throw new EOFException("the connection was closed");
            }
            if (line.size() == limit) {
                throw BridgeException.badAnswer("a line of the answer is too long");
            }
            line.write(b);
        }
        String text = line.toString(UTF_8);
        return text.endsWith("\r") ? text.substring(0, text.length() - 1) : text;
    }

    private void write(byte[] data) throws IOException {
        for (int at = 0; at < data.length;) {
            at += channel.write(ByteBuffer.wrap(data, at, Math.min(WRITE_BYTES, data.length - at)));
        }
    }

    private int readHead() throws IOException {
        String first = line(in, MAX_HEADER_LINE);
        if (!first.matches("HTTP/1\\.[01] [1-5]\\d\\d( .*)?")) {
            throw BridgeException.badAnswer("the answer is not HTTP");
        }
        keepAlive = first.startsWith("HTTP/1.1");
        body = new Body();
        for (String header = line(in, MAX_HEADER_LINE); !header.isEmpty(); header = line(in, MAX_HEADER_LINE)) {
            String[] pair = header.toLowerCase(Locale.ROOT).split(":", 2);
            String value = pair[pair.length - 1].strip();
            if (pair[0].equals("content-length")) {
                body.left = length(value, 10);
            } else if (pair[0].equals("transfer-encoding")) {
                body.chunked = value.equals("chunked");
            } else if (pair[0].equals("connection") && value.contains("close")) {
                keepAlive = false;
            }
        }
        return Integer.parseInt(first.substring(9, 12));
    }

    // The text stays out of the error: whatever answered may be echoing the token.
    private static long length(String text, int radix) {
        if (!text.matches(radix == 10 ? "\\d{1,15}" : "\\p{XDigit}{1,15}")) {
            throw BridgeException.badAnswer("the answer has a bad length");
        }
        return Long.parseLong(text, radix);
    }

    /** An answer's content. One that is cut short throws, and never just ends. */
    private final class Body extends InputStream {
        private long left = -1; // of the body or its chunk; -1 while no length is known
        private boolean chunked;
        private boolean ended;

        @Override
        public int read() throws IOException {
            byte[] one = new byte[1];
            return read(one, 0, 1) < 0 ? -1 : one[0] & 0xff;
        }

        @Override
        public int read(byte[] into, int offset, int most) throws IOException {
            if (chunked && left <= 0 && !ended) {
                nextChunk();
            }
            if (left == 0) {
                ended = true;
                return -1;
            }
            if (left < 0) {
                return in.read(into, offset, most);
            }
            int count = in.read(into, offset, (int) Math.min(most, left));
            if (count < 0) {
                throw new EOFException("the answer was cut short");
            }
            left -= count;
            return count;
        }

        private void nextChunk() throws IOException {
            if (left == 0) {
                line(in, MAX_HEADER_LINE); // ends the chunk before
            }
            left = length(line(in, MAX_HEADER_LINE).split(";", 2)[0].strip(), 16);
            while (left == 0 && !ended) {
                ended = line(in, MAX_HEADER_LINE).isEmpty();
            }
        }
    }
}
