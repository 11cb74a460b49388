package lock

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"playerbridge/codec"
)

// TestMain fixes the seed. The flag -rapid.seed=0 picks a random one.
func TestMain(m *testing.M) {
	if err := errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.checks", "500"), flag.Set("rapid.nofailfile", "true")); err != nil {
		panic(err)
	}
	m.Run()
}

// request is one call to a rule. An empty value deletes its part.
type request struct {
	Verb    string
	Session Session
	Seq     uint64
	Values  map[string]string
}

func (q request) apply(r Record) (Record, error) {
	changes := codec.Changes{}
	for name, value := range q.Values {
		if changes[name] = nil; value != "" {
			part := codec.Part{Zstd: []byte(value), Size: len(value)}
			copy(part.Sum[:], value)
			changes[name] = &part
		}
	}
	call := Call{Seq: q.Seq, Mark: changes.Mark()}
	switch q.Verb {
	case "join":
		return r.Join(Holder{Session: q.Session, Folder: "folder"}, "Alex")
	case "save":
		return r.Save(q.Session, call, changes)
	case "leave":
		return r.Leave(q.Session, call, changes)
	case "evict":
		return r.Evict(q.Session)
	case "abandon":
		return r.Abandon(q.Session)
	}
	panic("unknown verb " + q.Verb)
}

func values(r Record) map[string]string {
	data := map[string]string{}
	for name, part := range r.Snapshot {
		data[name] = string(part.Zstd)
	}
	return data
}

func outcome(err error) string {
	if locked, ok := errors.AsType[*LockedError](err); ok {
		return "locked by " + locked.Holder.Server
	}
	return map[error]string{nil: "ok", ErrRepeat: "repeat", ErrStale: "stale", ErrFenced: "fenced", ErrEvicted: "evicted"}[err]
}

// model follows each session's life, where the record follows the lock.
type model struct {
	phase map[Session]string // "", "playing" or "over"
	last  map[Session]request
	data  map[string]string
	joins uint64
}

func (m *model) accepts(q request) bool {
	playing, last := m.phase[q.Session] == "playing", m.last[q.Session]
	switch {
	case q.Verb == "join":
		if m.phase[q.Session] != "" || slices.Contains(slices.Collect(maps.Values(m.phase)), "playing") {
			return playing
		}
		m.phase[q.Session] = "playing"
		m.joins++
	case !playing:
		return false
	case q.Verb == "abandon" && last.Seq == 0:
		m.phase[q.Session] = ""
	case q.Verb == "abandon", q.Verb == "evict":
		m.phase[q.Session] = "over"
	case q.Seq < last.Seq, q.Seq == last.Seq && q.Verb == "save":
		return false
	default:
		m.last[q.Session] = q
		maps.Copy(m.data, q.Values)
		maps.DeleteFunc(m.data, func(_, value string) bool { return value == "" })
		if q.Verb == "leave" {
			m.phase[q.Session] = "over"
		}
	}
	return true
}

func deepCopy(r Record) Record {
	if r.Holder != nil {
		r.Holder = new(*r.Holder)
	}
	r.Ended, r.Snapshot = slices.Clone(r.Ended), maps.Clone(r.Snapshot)
	return r
}

func drawRequest(t *rapid.T, r Record) request {
	// No more sessions than a record remembers, since the model never forgets.
	q := request{
		Verb:    rapid.SampledFrom([]string{"save", "join", "save", "leave", "join", "save", "evict", "abandon"}).Draw(t, "verb"),
		Session: Session{rapid.SampledFrom([]string{"A", "B"}).Draw(t, "server"), fmt.Sprint(rapid.IntRange(1, maxEnded/2).Draw(t, "session"))},
		Seq:     rapid.Uint64Range(1, 6).Draw(t, "seq"),
		Values:  rapid.MapOfN(rapid.SampledFrom([]string{"nbt", "stats"}), rapid.SampledFrom([]string{"x", "y", ""}), 0, 2).Draw(t, "values"),
	}
	if r.Holder != nil && rapid.Bool().Draw(t, "from the holder") {
		q.Session = r.Holder.Session
	}
	return q
}

func TestRulesAgreeWithTheModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := model{phase: map[Session]string{}, last: map[Session]request{}, data: map[string]string{}}
		var r Record
		for range 60 {
			q := drawRequest(t, r)
			before := deepCopy(r)
			next, err := q.apply(r)
			switch {
			case !reflect.DeepEqual(r, before):
				t.Fatalf("%+v changed its input", q)
			case m.accepts(q) != (err == nil):
				t.Fatalf("%+v gave %v, and the model disagrees", q, err)
			case err != nil && !reflect.DeepEqual(next, before):
				t.Fatalf("%+v was refused and changed the record", q)
			case !maps.Equal(values(next), m.data):
				t.Fatalf("the data is %v, and the accepted writes make %v", values(next), m.data)
			case next.Epoch != m.joins:
				t.Fatalf("epoch %d after %d joins", next.Epoch, m.joins)
			}
			if last := m.last[q.Session]; errors.Is(err, ErrRepeat) &&
				(last.Seq != q.Seq || !maps.Equal(last.Values, q.Values) || q.Verb == "leave" && last.Verb != "leave") {
				t.Fatalf("%+v was acknowledged and never stored", q)
			}
			for s, phase := range m.phase {
				if next.HeldBy(s) != (phase == "playing") {
					t.Fatalf("%v is %q and the holder is %+v", s, phase, next.Holder)
				}
			}
			again, repeated := q.apply(next)
			if !reflect.DeepEqual(again, next) {
				t.Fatalf("a repeat of %+v changed the record", q)
			}
			if err == nil && (q.Verb == "save" || q.Verb == "leave") && !errors.Is(repeated, ErrRepeat) {
				t.Fatalf("a repeat of %+v gave %v", q, repeated)
			}
			r = next
		}
	})
}

func TestAForgottenSessionStillCannotWrite(t *testing.T) {
	var r Record
	for i := range 3 * maxEnded {
		for _, verb := range []string{"join", "leave"} {
			var err error
			r, err = request{Verb: verb, Session: Session{"A", fmt.Sprint(i)}, Seq: 1}.apply(r)
			must(t, err)
		}
	}
	if _, err := r.Save(Session{"A", "0"}, Call{Seq: 2}, nil); !errors.Is(err, ErrFenced) || len(r.Ended) != maxEnded {
		t.Fatalf("got %v with %d sessions remembered", err, len(r.Ended))
	}
}

func TestARepeatedJoinNotesANewFolderAndKeepsTheRest(t *testing.T) {
	old := Record{Epoch: 4, Holder: &Holder{Session: alex, Call: Call{Seq: 3}, Folder: "old", Since: 1}}
	r, err := old.Join(Holder{Session: alex, Folder: "new", Since: 2}, "")
	must(t, err)
	if *r.Holder != (Holder{Session: alex, Call: Call{Seq: 3}, Folder: "new", Since: 1}) || r.Epoch != 4 || old.Holder.Folder != "old" {
		t.Fatalf("%+v became %+v", old.Holder, r.Holder)
	}
}
