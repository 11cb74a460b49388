package bridge

import (
	"slices"
	"strings"
	"time"

	"playerbridge/backup"
	"playerbridge/vault"
)

// backupReason says why a save is to be backed up as well, or returns "".
func (b *Bridge) backupReason(e vault.Entry, reason string, s state) string {
	wanted := func(reason string) bool { return slices.Contains(b.cfg.AutoBackupPolicies, strings.ToUpper(reason)) }
	// The last interval may have been timed by another server, whose clock may be ahead.
	elapsed := time.Duration(e.Time-s.interval) * time.Millisecond
	switch {
	case wanted(reason):
		return reason
	case reason == backup.Manual && len(s.captures) == 0:
		// A save that answers a capture is not the game's own wish for a backup.
		return reason
	case len(e.Changes) == 0:
		return ""
	case e.Leave && wanted(backup.Leave):
		return backup.Leave
	case wanted(backup.Interval) && (s.interval == 0 || elapsed.Abs() >= seconds(b.cfg.BackupIntervalSeconds)):
		return backup.Interval
	}
	return ""
}
