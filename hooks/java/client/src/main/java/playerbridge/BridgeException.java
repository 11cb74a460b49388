package playerbridge;

/** Why a call failed. The message names the cause, and a join's can be shown to the player. */
public final class BridgeException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    private final int status;
    private final String code;

    BridgeException(int status, String code, String message) {
        super(message);
        this.status = status;
        this.code = code;
    }

    /**
     * Returns the hook API's error code, such as {@code locked} or {@code fenced}, or one of the client's own.
     *
     * <ul>
     *   <li>{@code unreachable}: the sidecar gave no answer in time
     *   <li>{@code bad_answer}: what answered is not a sidecar
     *   <li>{@code not_applied}: a save came before {@link Session#applied}
     *   <li>{@code left}: a save or leave came after the session's leave
     *   <li>{@code closed}: {@link BridgeClient#close} came first, or gave up
     * </ul>
     */
    public String code() {
        return code;
    }
}
