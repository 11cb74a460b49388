package witness

import (
	"context"

	"playerbridge/internal/evidence"
	"playerbridge/internal/kv"
)

// Get is Read for a value that has no lineage. get reads from the leader.
func (w *Witness) Get(ctx context.Context, bucket *kv.Bucket, key string, get func(context.Context, string) (kv.Value, error)) (v kv.Value, r Reading, err error) {
	r, err = w.Read(ctx, bucket, key, false, func(bool) (_ evidence.Found, err error) {
		v, err = get(ctx, key)
		return Plain(v), err
	})
	v.Revision = r.Revision
	return v, r, err
}

// Plain describes a value without opening it.
func Plain(v kv.Value) evidence.Found {
	found := evidence.Found{Revision: v.Revision}
	switch {
	case v.Data != nil:
		found.State = evidence.Plain
	case v.Revision > 0:
		found.State = evidence.Deleted
	}
	return found
}
