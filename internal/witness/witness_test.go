package witness

import (
	"context"
	"path/filepath"
	"testing"

	"playerbridge/internal/evidence"
	"playerbridge/internal/kv"
	"playerbridge/internal/testbed"
)

func TestAReadBesideARefusedSaveLeavesThatSaveAsTheBestCopy(t *testing.T) {
	const key, lastSeen, conflict = "p.steve", 1, 2
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ctx, conn := t.Context(), testbed.LightNATS(t)
	bucket, marks := kv.New(conn, "players"), kv.New(conn, "marks")
	must(bucket.Ensure(ctx, 1))
	must(marks.Ensure(ctx, 1))
	notes, _, err := OpenNotes(filepath.Join(t.TempDir(), "notes"))
	must(err)
	defer func() { must(notes.Close()) }()

	// The state of Outran between its note and its floor.
	w, outran := &Witness{Marks: marks, Notes: notes}, evidence.Position{Write: evidence.Write{Writer: 2, Count: 9, Epoch: 1}, Save: evidence.Save{Session: 6, Seq: 1}}
	w.Server = &Server{
		Same: func(context.Context, string) error { return nil },
		Missed: func(ctx context.Context, key string, _ error) uint64 {
			must(w.raise(ctx, key, evidence.Floor{Position: outran, Kept: conflict}, 1))
			return lastSeen
		},
	}
	w.Saw(key, outran)
	if _, r, err := w.Get(ctx, bucket, key, bucket.Get); err != nil || !r.Refused() {
		t.Fatalf("got %+v, %v", r, err)
	}
	if floor, err := w.Floor(ctx, key); err != nil || floor == nil || floor.Kept != conflict {
		t.Errorf("the floor is %+v, %v", floor, err)
	}
}
