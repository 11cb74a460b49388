package playerbridge;

import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.BiConsumer;

/**
 * A client's threads. One owns all state and never blocks, so there is no lock for a game thread to wait on. Workers
 * do what may block: I/O and the game's own code. Idle threads end, so a closed client leaves none behind.
 */
final class Loop {
    static final System.Logger LOG = System.getLogger("playerbridge");

    private final ScheduledThreadPoolExecutor owner = new ScheduledThreadPoolExecutor(1, named("playerbridge"));
    // No limit: joins that wait for a handoff must not hold up the leaves that they wait for.
    private final Executor workers = new ThreadPoolExecutor(
        0, Integer.MAX_VALUE, 2, TimeUnit.SECONDS, new SynchronousQueue<>(), named("playerbridge-worker"));

    Loop() {
        owner.setRemoveOnCancelPolicy(true);
        owner.setKeepAliveTime(2, TimeUnit.SECONDS);
        owner.allowCoreThreadTimeOut(true);
    }

    /** Tasks run in the order they were given. */
    void run(Runnable task) {
        after(Duration.ZERO, task);
    }

    Future<?> after(Duration delay, Runnable task) {
        return owner.schedule(() -> {
            try {
                task.run();
            } catch (RuntimeException | Error e) {
                LOG.log(Level.ERROR, "internal error", e); // the executor would hide it
            }
        }, TimeUnit.NANOSECONDS.convert(delay), TimeUnit.NANOSECONDS);
    }

    void work(Runnable task) {
        workers.execute(task);
    }

    /** Brings an attempt's outcome to the loop. Its owner cancels an attempt, and is not told about that. */
    <T> void when(CompletableFuture<T> attempt, BiConsumer<T, BridgeException> then) {
        attempt.whenComplete((value, error) -> {
            if (!attempt.isCancelled()) {
                run(() -> then.accept(value, (BridgeException) error));
            }
        });
    }

    /** Completes a future that the game holds, whose dependent stages may block. */
    <T> void settle(CompletableFuture<T> future, T value, BridgeException error) {
        settle(List.of(future), value, error);
    }

    /** Takes one worker for all, since a long outage merges many autosaves. */
    <T> void settle(List<CompletableFuture<T>> futures, T value, BridgeException error) {
        work(() -> futures.forEach(error == null ? f -> f.complete(value) : f -> f.completeExceptionally(error)));
    }

    private static ThreadFactory named(String name) {
        return task -> {
            Thread thread = new Thread(task, name);
            thread.setDaemon(true);
            return thread;
        };
    }
}
