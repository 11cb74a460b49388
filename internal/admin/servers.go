package admin

import (
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"playerbridge/internal/cluster"
	"playerbridge/internal/kv"
	"playerbridge/internal/permit"
)

// Server is a sidecar's state: as it says now if it answers, or else as of its last heartbeat.
type Server struct {
	cluster.Heartbeat
	// Alive means that it answered. No clock is compared.
	Alive bool `json:"alive"`
	// State is ready, not ready, stalled (connected but not answering), stopped or silent.
	State string `json:"state"`
}

// Servers describes every server of the cluster, by name.
func (a *Admin) Servers(ctx context.Context) ([]Server, error) {
	list, err := a.cluster.Servers(ctx)
	if err != nil {
		return nil, err
	}
	servers := make([]Server, len(list))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(64)
	for i, name := range list {
		group.Go(func() (err error) {
			servers[i], err = a.server(ctx, name)
			return err
		})
	}
	return servers, group.Wait()
}

func (a *Admin) server(ctx context.Context, name string) (Server, error) {
	last, _, err := a.cluster.Heartbeat(ctx, name)
	if err != nil {
		return Server{}, err
	}
	last.Server, last.Ready = name, false
	switch now, err := a.cluster.Ping(ctx, last.Process); {
	case err == nil && now.Ready:
		return Server{now, true, "ready"}, nil
	case err == nil:
		return Server{now, true, "not ready"}, nil
	case permit.Denied(err):
		return Server{}, err
	case last.Stopped:
		return Server{last, false, "stopped"}, nil
	case errors.Is(err, kv.ErrSilent):
		return Server{last, false, "stalled"}, nil
	}
	return Server{last, false, "silent"}, nil
}
