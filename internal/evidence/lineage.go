// Package evidence decides whether what NATS shows can be trusted: a value, a
// bucket, a data folder. It is pure: others gather the evidence and act on the verdicts.
package evidence

import "slices"

// maxWriters bounds a lineage in a network whose servers come and go.
const maxWriters = 32

// Admin is the writer of a record that an admin has put in place of a doubted one.
const Admin = 1

// Lineage travels in a record, and names the writes that the record descends from.
type Lineage struct {
	// Writes has each writer's last write, newest first.
	Writes []Write `cbor:"1,keyasint,omitempty"`
	// Since is the epoch after which no writer is missing. The first release drops the whole lineage.
	Since uint64 `cbor:"2,keyasint,omitempty"`
	// Choice counts the times that an admin has set the record's history aside.
	Choice uint64 `cbor:"3,keyasint,omitempty"`
}

// Write is one write by one data folder, whose Count never goes back.
type Write struct {
	Writer uint64 `cbor:"1,keyasint"`
	Count  uint64 `cbor:"2,keyasint"`
	// Epoch is the record's after the write.
	Epoch uint64 `cbor:"3,keyasint"`
}

// After returns the lineage after a write to a record that was at epoch.
func (l Lineage) After(epoch uint64, w Write) Lineage {
	if len(l.Writes) == 0 {
		l.Since = epoch
	}
	if last, wrote := l.last(w.Writer); wrote {
		w.Count = max(w.Count, last.Count+1)
	}
	others := slices.DeleteFunc(slices.Clone(l.Writes), func(other Write) bool { return other.Writer == w.Writer })
	if len(others) >= maxWriters {
		l.Since, others = max(l.Since, others[maxWriters-1].Epoch), others[:maxWriters-1]
	}
	l.Writes = append([]Write{w}, others...)
	return l
}

// Chosen is the lineage of a record at epoch with which an admin sets aside all that came before.
func Chosen(choice, epoch uint64) Lineage {
	return Lineage{Writes: []Write{{Admin, choice, epoch}}, Choice: choice}
}

func (l Lineage) last(writer uint64) (Write, bool) {
	i := slices.IndexFunc(l.Writes, func(w Write) bool { return w.Writer == writer })
	if i < 0 {
		return Write{}, false
	}
	return l.Writes[i], true
}
