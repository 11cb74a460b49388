package playerbridge;

import java.lang.System.Logger.Level;
import java.util.concurrent.CompletableFuture;

/** Runs the game's code on workers, one task after another. Lives on the loop. */
final class Sequence {
    private final Loop loop;
    private CompletableFuture<Void> last = CompletableFuture.completedFuture(null);

    Sequence(Loop loop) {
        this.loop = loop;
    }

    void run(Runnable task) {
        last = last.thenRunAsync(task, loop::work).exceptionally(error -> {
            Loop.LOG.log(Level.ERROR, "the game's callback failed", error);
            return null;
        });
    }
}
