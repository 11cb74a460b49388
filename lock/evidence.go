package lock

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"playerbridge/codec"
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
	f.Sum = Sum(e.Snapshot)
	return f
}

// Sum is the digest by which package evidence knows a snapshot. It is never 0.
func Sum(snapshot codec.Snapshot) uint64 {
	hash := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(snapshot)) {
		sum := snapshot[name].Sum
		_, _ = fmt.Fprintf(hash, "%q%s", name, sum[:])
	}
	return binary.BigEndian.Uint64(hash.Sum(nil)) | 1
}

func (s Session) save(seq uint64) evidence.Save {
	return evidence.Save{Session: evidence.Digest(s.Server, s.ID), Seq: seq}
}
