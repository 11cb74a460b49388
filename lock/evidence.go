package lock

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"playerbridge/internal/evidence"
)

// found describes a record for package evidence.
func (e Entry) found() evidence.Found {
	f := evidence.Found{State: evidence.Record, Revision: e.Revision, Lineage: e.Lineage, Epoch: e.Epoch, Forgets: len(e.Ended) == maxEnded}
	// A session that has not saved can be abandoned without a trace.
	if e.Holder != nil && e.Holder.Seq > 0 {
		f.Saves = append(f.Saves, e.Holder.save(e.Holder.Seq))
	}
	for _, past := range e.Ended {
		f.Saves = append(f.Saves, past.save(past.Seq))
	}
	hash := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(e.Snapshot)) {
		sum := e.Snapshot[name].Sum
		_, _ = fmt.Fprintf(hash, "%q%s", name, sum[:])
	}
	f.Sum = binary.BigEndian.Uint64(hash.Sum(nil)) | 1
	return f
}

func (s Session) save(seq uint64) evidence.Save {
	return evidence.Save{Session: evidence.Digest(s.Server, s.ID), Seq: seq}
}
