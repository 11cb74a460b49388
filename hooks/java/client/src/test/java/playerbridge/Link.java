package playerbridge;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/** A TCP proxy on loopback that fails on command. */
final class Link {
    final String address;

    private final InetAddress loopback = InetAddress.getByName("127.0.0.1");
    private final ServerSocket listener = new ServerSocket(0, 50, loopback);
    private final ExecutorService threads = Executors.newCachedThreadPool();
    private final List<Socket> sockets = new CopyOnWriteArrayList<>();
    private final int targetPort;
    private volatile boolean cut;
    private volatile boolean droppingReplies;

    Link(String target) throws IOException {
        address = "127.0.0.1:" + listener.getLocalPort();
        targetPort = Integer.parseInt(target.substring(target.indexOf(':') + 1));
        threads.submit(() -> {
            while (true) {
                serve(listener.accept());
            }
        });
    }

    /** Ends every connection, and each new one. */
    synchronized void cut() throws IOException {
        cut = true;
        for (Socket socket : sockets) {
            socket.close();
        }
        sockets.clear();
    }

    /** Requests still land. */
    void dropReplies() {
        droppingReplies = true;
    }

    /** Ends the old connections, which may have lost bytes. */
    synchronized void heal() throws IOException {
        cut();
        cut = false;
        droppingReplies = false;
    }

    void close() throws IOException {
        listener.close();
        cut();
        threads.shutdown();
    }

    private synchronized void serve(Socket client) throws IOException {
        if (cut) {
            client.close();
            return;
        }
        Socket server = new Socket(loopback, targetPort);
        sockets.addAll(List.of(client, server));
        threads.submit(() -> copy(client, server, false));
        threads.submit(() -> copy(server, client, true));
    }

    private Void copy(Socket from, Socket to, boolean replies) throws IOException {
        try (from; to) {
            to.setTcpNoDelay(true);
            byte[] buffer = new byte[8192];
            for (int n = from.getInputStream().read(buffer); n >= 0; n = from.getInputStream().read(buffer)) {
                if (!(replies && droppingReplies)) {
                    to.getOutputStream().write(buffer, 0, n);
                }
            }
            return null;
        }
    }
}
