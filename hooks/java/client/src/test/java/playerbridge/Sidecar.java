package playerbridge;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.io.IOException;
import java.net.BindException;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;

/** A real {@code bridge serve} process, with a folder of its own. */
final class Sidecar {
    static {
        // For a run that is interrupted.
        Runtime.getRuntime().addShutdownHook(
            new Thread(() -> ProcessHandle.current().children().forEach(ProcessHandle::destroyForcibly)));
    }

    final String address;

    private final Path dir;
    private final Map<String, String> settings = new HashMap<>();
    private final List<DatagramSocket> claims = new ArrayList<>();
    private Process process;

    Sidecar(Path dir, Sidecar hub, String... more) throws IOException {
        this.dir = Files.createDirectories(dir);
        settings.putAll(Map.of("SERVER", dir.getFileName().toString(), "LISTEN", freeAddress(), "TOKEN", Testbed.TOKEN,
            "NATS_TOKEN", "nats_0123456789abcdef", "NATS_LISTEN", freeAddress(), "FILTER_MODE", "blacklist"));
        if (hub != null) {
            settings.put("NATS_URL", "nats://" + hub.settings.get("NATS_LISTEN"));
        }
        for (int i = 0; i < more.length; i += 2) {
            settings.put(more[i], more[i + 1]);
        }
        address = settings.get("LISTEN");
    }

    /** Waits until it is ready. */
    void start() throws Exception {
        launch();
        Testbed.eventually("the sidecar to be ready", () -> readiness() == 200);
    }

    void launch() throws IOException {
        process = command("serve").redirectErrorStream(true).redirectOutput(dir.resolve("log").toFile()).start();
    }

    /** Returns the status of /readyz. */
    int readiness() throws Exception {
        assertTrue(process.isAlive(), Files.readString(dir.resolve("log")));
        Http http = new Http(new Loop(), address, Testbed.TOKEN);
        try {
            return http.open(new Http.Request("GET", "/readyz", Http.Format.JSON, null), content -> 200)
                .exceptionally(error -> ((BridgeException) error).status())
                .get(Testbed.PATIENCE.toSeconds(), TimeUnit.SECONDS);
        } finally {
            http.close();
        }
    }

    void kill() throws InterruptedException {
        process.destroyForcibly().waitFor();
    }

    void close() throws InterruptedException {
        claims.forEach(DatagramSocket::close);
        if (process != null) {
            kill();
        }
    }

    /** Starts a command, for a test that must act before it ends. */
    Process begin(String... args) throws IOException {
        return command(args).redirectOutput(dir.resolve("out").toFile()).redirectError(dir.resolve("err").toFile())
            .start();
    }

    /** Requires success, and returns the output. */
    String finish(Process command) throws Exception {
        try {
            assertEquals(0, Testbed.await(command.onExit()).exitValue(), Files.readString(dir.resolve("err")));
            return Files.readString(dir.resolve("out"));
        } finally {
            command.destroyForcibly();
        }
    }

    String run(String... args) throws Exception {
        return finish(begin(args));
    }

    void awaitLocks(int count) throws Exception {
        Testbed.eventually(count + " locks", () -> {
            run("sessions", "list", "--json");
            return ((List<?>) Json.decode(Files.readAllBytes(dir.resolve("out")))).size() == count;
        });
    }

    private ProcessBuilder command(String... args) {
        Path binary = Path.of(System.getProperty("bridge.binary"));
        assertTrue(Files.exists(binary) || Files.exists(Path.of(binary + ".exe")), "run make build first");
        ProcessBuilder builder = new ProcessBuilder(binary.toString()).directory(dir.toFile());
        builder.command().addAll(List.of(args));
        // A developer's own BRIDGE_NATS_URL must not point a test at their network.
        builder.environment().keySet().removeIf(name -> name.startsWith("BRIDGE_"));
        settings.forEach((name, value) -> builder.environment().put("BRIDGE_" + name, value));
        return builder;
    }

    /** As in the Go tests, holding the UDP port of the same number reserves it across a restart. */
    private String freeAddress() throws IOException {
        InetAddress loopback = InetAddress.getByName("127.0.0.1");
        for (int tries = 1;; tries++) {
            int port = ThreadLocalRandom.current().nextInt(12000, 32000);
            try {
                claims.add(new DatagramSocket(port, loopback));
                new ServerSocket(port, 1, loopback).close();
                return "127.0.0.1:" + port;
            } catch (BindException e) {
                assertTrue(tries < 100, "found no free port");
            }
        }
    }
}
