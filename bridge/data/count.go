package data

import (
	"context"
	"errors"
	"strings"

	"github.com/nats-io/nats.go"

	"playerbridge/internal/kv"
	"playerbridge/internal/names"
)

// Count is how many documents of a type one kind of storage has.
type Count struct {
	Type      string `json:"type"`
	Storage   string `json:"storage"`
	Documents int    `json:"documents"`
}

// Counts covers the types that NATS has, and those that the configuration keeps there, in no order.
func (s *Store) Counts(ctx context.Context) (counts []Count, err error) {
	conn, err := s.line.get()
	if err != nil {
		return nil, explain(err)
	}
	for _, storage := range []string{durable, memory} {
		b, _ := s.shelves[storage].(*bucket)
		exists := map[string]bool{}
		// Counting creates no bucket.
		err := kv.New(conn, b.name).Scan(ctx, "d.*.*", func(key string, header nats.Header) { exists[key] = header != nil })
		if err != nil && !errors.Is(err, kv.ErrNoBucket) {
			return nil, explain(err)
		}
		byType := map[string]int{}
		for name, t := range s.configured {
			if t.Storage == storage {
				byType[name] = 0
			}
		}
		for key, stored := range exists {
			if name, ok := names.Text(strings.Split(key, ".")[1]); ok && stored {
				byType[name]++
			}
		}
		for name, documents := range byType {
			counts = append(counts, Count{name, storage, documents})
		}
	}
	return counts, nil
}
