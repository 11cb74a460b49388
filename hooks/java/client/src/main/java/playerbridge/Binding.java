package playerbridge;

import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;

/** A local copy of one value of a shared document, which follows its changes. */
public final class Binding<T> implements AutoCloseable {
    private final CompletableFuture<Watch> watch = new CompletableFuture<>();
    private volatile T value;

    private Binding() {
    }

    static <T> CompletableFuture<Binding<T>> start(T fallback, Function<Consumer<Documents.Update>, Watch> observe) {
        Binding<T> binding = new Binding<>();
        CompletableFuture<Binding<T>> first = new CompletableFuture<>();
        Watch watch = observe.apply(update -> {
            try {
                binding.value = Values.typed(update.value(), fallback);
                first.complete(binding);
            } catch (BridgeException e) {
                // Later on, the binding keeps its last value and this is logged.
                if (!first.completeExceptionally(e)) {
                    throw e;
                }
            }
        });
        binding.watch.complete(watch);
        watch.ended().whenComplete(
            (none, refusal) -> first.completeExceptionally(refusal != null ? refusal : BridgeException.closed()));
        first.whenComplete((bound, error) -> {
            if (error != null) {
                watch.close();
            }
        });
        return first;
    }

    /** Never waits. In an outage it is the last value, so decide with a transaction's conditions, not with this. */
    public T get() {
        return value;
    }

    @Override
    public void close() {
        watch.thenAccept(Watch::close);
    }
}
