package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"playerbridge/internal/admin"
	"playerbridge/internal/names"
)

func handoffCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "handoff <player>",
		Short: "Have a player's server save them and let go",
		Long: `Does what a proxy does ahead of a switch: the game freezes the player, saves
and frees the lock. Moving the player is still the proxy's job.`,
		Example: "  bridge handoff Steve --to survival-2",
		Args:    takes(1, 1),
	}
	to := cmd.Flags().String("to", "", "the destination; nothing is done if the player is there already")
	cmd.RunE = playerAction(func(ctx context.Context, a *admin.Admin, out console, player admin.Player, _ []string) error {
		result, err := a.Handoff(ctx, player, *to)
		if err != nil {
			return fmt.Errorf("cannot hand off %s: %w", player, err)
		}
		return out.result(result, func() {
			switch {
			case result.Released:
				out.line("Server %s has released %s.", names.Show(result.From), player)
			case *to != "":
				out.line("Nothing to do: %s is offline, or on %s already.", player, names.Show(*to))
			default:
				out.line("Nothing to do: %s is offline.", player)
			}
		})
	}).run
	return cmd
}
