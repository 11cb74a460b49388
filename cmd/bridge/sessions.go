package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"playerbridge/internal/admin"
	"playerbridge/internal/names"
)

const pageSize = 50

func sessionsCommand() *cobra.Command {
	cmd := listSessionsCommand("sessions")
	cmd.AddCommand(listSessionsCommand("list"), cleanCommand())
	return cmd
}

func listSessionsCommand(use string) *cobra.Command {
	cmd := &cobra.Command{
		Use:     use,
		Short:   "List which server holds each player's lock",
		Example: "  bridge sessions\n  bridge sessions list --server survival-1 --page 2",
		Args:    takes(0, 0),
	}
	server := cmd.Flags().String("server", "", "only this server's locks")
	page := cmd.Flags().Int("page", 0, fmt.Sprintf("only this page of %d, from 1", pageSize))
	cmd.RunE = action(func(ctx context.Context, a *admin.Admin, out console, _ []string) error {
		paged := cmd.Flags().Changed("page")
		if paged && *page < 1 {
			return errors.New("--page counts from 1")
		}
		sessions, err := a.Sessions(ctx, *server)
		if err != nil {
			return err
		}
		total := len(sessions)
		pages := max(1, (total+pageSize-1)/pageSize)
		if paged {
			from := min(min(*page-1, pages)*pageSize, total)
			sessions = sessions[from:min(from+pageSize, total)]
		}
		return out.result(sessions, func() {
			if total == 0 {
				out.line("No player is locked.")
				return
			}
			rows := make([][]any, len(sessions))
			for i, s := range sessions {
				rows[i] = []any{s.ID, s.Name, s.Server, s.Since, map[bool]string{true: "yes", false: "no"}[s.Alive]}
			}
			out.table("PLAYER\tNAME\tSERVER\tSINCE\tALIVE", rows)
			if paged {
				out.line("Page %d of %d, %s.", *page, pages, count(total, "session"))
			}
		})
	}).run
	return cmd
}

func cleanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "clean <player> | --server S",
		Short: "Free a player's lock, or all of a server's",
		Long: `Frees locks at the last save that is in NATS. Later saves of those sessions,
such as those in a stopped server's vault, become pinned conflict backups.
It asks first if the server is running, whose players are kicked, or on a terminal.`,
		Example: "  bridge sessions clean Steve\n  bridge sessions clean --server survival-1 --yes",
		Args:    takes(0, 1),
	}
	server := cmd.Flags().String("server", "", "free every lock of this server")
	cmd.Flags().BoolP("yes", "y", false, "do not ask")
	cmd.RunE = action(func(ctx context.Context, a *admin.Admin, out console, args []string) error {
		sessions, err := sessionsToClean(ctx, a, args, *server)
		if err != nil {
			return err
		}
		if i := slices.IndexFunc(sessions, func(s admin.Session) bool { return s.Connected }); i >= 0 {
			who := count(len(sessions), "player")
			if len(sessions) == 1 {
				who = sessions[0].String()
			}
			err := out.confirm("server %s is alive. This kicks %s, and sets aside what they did since their last save.", names.Show(sessions[i].Server), who)
			if err != nil {
				return err
			}
		} else if len(sessions) > 0 && term.IsTerminal(int(os.Stdin.Fd())) {
			// Scripts have always run this without --yes.
			err := out.confirm("server %s does not answer. This frees %s at the last save in NATS, and sets aside any later one in that server's vault.",
				names.Show(sessions[0].Server), count(len(sessions), "player"))
			if err != nil {
				return err
			}
		}
		cleaned, err := a.Clean(ctx, sessions)
		return errors.Join(err, out.result(cleaned, func() {
			for _, c := range cleaned {
				how := "that server did not answer, and any save in its vault will become a conflict backup"
				if c.Kicked {
					how = "that server has ended the session"
				}
				out.line("Freed %s from %s; %s.", c.Player, names.Show(c.Server), how)
			}
			if len(cleaned) == 0 && err == nil {
				out.line("No lock to free.")
			}
		}))
	}).run
	return cmd
}

func sessionsToClean(ctx context.Context, a *admin.Admin, args []string, server string) ([]admin.Session, error) {
	if (len(args) == 0) == (server == "") {
		return nil, errors.New("give either a player or --server")
	}
	if server != "" {
		return a.Sessions(ctx, server)
	}
	player, err := a.Resolve(ctx, args[0])
	if err != nil {
		return nil, err
	}
	return a.SessionsOf(ctx, player)
}
