package playerbridge;

/** Why a call failed. The message names the cause, and a join's can be shown to the player. */
public final class BridgeException extends RuntimeException {
    /** The status when nothing was sent, so nothing can have changed. */
    static final int NOT_SENT = -1;
    /** The status when a call may have landed. */
    static final int NO_ANSWER = 0;

    private static final long serialVersionUID = 1L;

    private final int status;
    private final String code;

    BridgeException(int status, String code, String message) {
        super(message);
        this.status = status;
        this.code = code;
    }

    static BridgeException closed() {
        return new BridgeException(NOT_SENT, "closed", "the link to the sidecar is closed");
    }

    static BridgeException badAnswer(String what) {
        return new BridgeException(NO_ANSWER, "bad_answer", what + ": is this the sidecar's address?");
    }

    /**
     * Returns the hook API's error code, such as {@code locked} or {@code fenced}, or one of the client's own.
     *
     * <ul>
     *   <li>{@code unreachable}: the sidecar gave no answer, or none in time
     *   <li>{@code bad_answer}: what answered is not a sidecar
     *   <li>{@code not_applied}: a save came before {@link Session#applied}
     *   <li>{@code left}: a save or leave came after the session's leave
     *   <li>{@code closed}: {@link BridgeClient#close} came first, or gave up
     *   <li>{@code wrong_type}: a shared document has another type of value than was asked for
     * </ul>
     */
    public String code() {
        return code;
    }

    int status() {
        return status;
    }

    /** Whether the session can never write again. */
    boolean endsSession() {
        return code.equals("fenced") || code.equals("unreadable");
    }

    /** Whether repeating a save or leave is pointless. Any doubt keeps the snapshot. */
    boolean isFinal() {
        return status == 400 || status == 409 || status == 413 || endsSession();
    }

    /** Whether the cause may be gone at the next try. */
    boolean isPassing() {
        return status <= NO_ANSWER || status == 503;
    }

    BridgeException within(String context) {
        return new BridgeException(status, code, context + ": " + getMessage());
    }

    /** The message is quoted, because it can hold a player's text. */
    String forLog() {
        return code + " " + Json.quote(getMessage());
    }
}
