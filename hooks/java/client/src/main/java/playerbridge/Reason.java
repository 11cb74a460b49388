package playerbridge;

/** Why a snapshot was taken. The sidecar's backup policies act on it. Only autosaves are merged while they wait. */
public enum Reason {
    AUTOSAVE,
    DEATH,
    DIMENSION_CHANGE,
    MANUAL
}
