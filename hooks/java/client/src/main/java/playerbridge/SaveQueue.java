package playerbridge;

import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.Map;

/** Holds saves back while many others are in flight, as in a world save. Lives on the loop. */
final class SaveQueue {
    static final int MAX_IN_FLIGHT = 24;

    private final Map<Outbox, Runnable> waiting = new LinkedHashMap<>();
    private int inFlight;

    /** Each send that is run must be followed by {@link #answered}. */
    void add(Outbox owner, Runnable send) {
        waiting.put(owner, send);
        if (owner.left || inFlight < MAX_IN_FLIGHT) {
            hurry(owner);
        }
    }

    /** A session that is leaving waits for nobody, since another server may wait for it. */
    void hurry(Outbox owner) {
        Runnable send = waiting.remove(owner);
        if (send != null) {
            inFlight++;
            send.run();
        }
    }

    void answered() {
        Iterator<Outbox> next = waiting.keySet().iterator();
        if (--inFlight < MAX_IN_FLIGHT && next.hasNext()) {
            hurry(next.next());
        }
    }
}
