package cluster

import (
	"context"
	"encoding/json"
	"errors"

	"playerbridge/internal/kv"
	"playerbridge/internal/names"
)

const tallyPrefix = "f."

// Tally is how far a data folder had come when it last told the store.
type Tally struct {
	Tally uint64 `json:"tally"`
	// Documents is a revision that the documents' bucket had reached by then.
	Documents uint64 `json:"documents,omitempty"`
}

// Tally is zero if the store knows nothing of the folder.
func (c *Cluster) Tally(ctx context.Context, folder string) (t Tally, err error) {
	value, err := c.serverBucket.Get(ctx, tallyPrefix+names.Token(folder))
	if errors.Is(err, kv.ErrNoBucket) || err == nil && json.Unmarshal(value.Data, &t) != nil {
		return Tally{}, nil
	}
	return t, err
}

// Tell stores a folder's tally.
func (c *Cluster) Tell(ctx context.Context, folder string, t Tally) error {
	data, _ := json.Marshal(t)
	return set(ctx, c.serverBucket, tallyPrefix+names.Token(folder), string(data))
}
