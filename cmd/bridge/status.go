package main

import (
	"context"

	"github.com/spf13/cobra"

	"playerbridge/internal/admin"
	"playerbridge/internal/names"
)

func statusCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "status",
		Short:   "Show each server's state, players and vault",
		Example: "  bridge status\n  bridge status --json",
		Args:    takes(0, 0),
		RunE:    action(status).run,
	}
}

func status(ctx context.Context, a *admin.Admin, out console, _ []string) error {
	servers, err := a.Servers(ctx)
	if err != nil {
		return err
	}
	return out.result(map[string]any{"servers": servers}, func() {
		rows := make([][]any, len(servers))
		for i, s := range servers {
			rows[i] = []any{s.Server, s.State, s.Players, s.Vault, s.Time, s.Version}
		}
		out.table("SERVER\tSTATE\tPLAYERS\tVAULT\tLAST SEEN\tVERSION", rows)
		for _, s := range servers {
			if s.Alive && !s.Ready {
				out.line("%s: %s", names.Show(s.Server), s.Reason)
			}
			for _, player := range s.Damaged {
				out.line("%s: a vault file of player %s is damaged; their lock stays until `bridge sessions clean`", names.Show(s.Server), names.Show(player))
			}
		}
	})
}
