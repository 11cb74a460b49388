package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"playerbridge/internal/admin"
	"playerbridge/internal/names"
)

func syncCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "sync [player]",
		Short: "Have the games save one player, or all who are online",
		Long: `Asks the games to save now, and waits until the saves are in NATS. It fails if
a game or its sidecar does not answer within rpcTimeoutSeconds.`,
		Example: "  bridge sync\n  bridge sync Steve",
		Args:    takes(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return playerAction(syncPlayer).run(cmd, args)
			}
			return action(syncAll).run(cmd, args)
		},
	}
}

func syncPlayer(ctx context.Context, a *admin.Admin, out console, player admin.Player, _ []string) error {
	synced, err := a.Sync(ctx, player)
	if err != nil {
		return err
	}
	return reportSync(out, synced, player.String()+" is offline, so there is nothing to save.")
}

func syncAll(ctx context.Context, a *admin.Admin, out console, _ []string) error {
	synced, err := a.SyncAll(ctx)
	if err != nil {
		return err
	}
	return reportSync(out, synced, "No player is online.")
}

func reportSync(out console, synced []admin.Synced, nobody string) error {
	err := out.result(synced, func() {
		if len(synced) == 0 {
			out.line("%s", nobody)
		}
		for _, s := range synced {
			if s.Saved {
				out.line("Saved %s on %s.", s.Player, names.Show(s.Server))
			}
		}
	})
	failed := 0
	for _, s := range synced {
		if !s.Saved {
			failed++
			out.note("%s was not saved: %s.", s.Player, s.Problem)
		}
	}
	if failed > 0 {
		return fmt.Errorf("%d of %s could not be saved", failed, count(len(synced), "online player"))
	}
	return err
}
