package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"playerbridge/internal/admin"
	"playerbridge/internal/disk"
	"playerbridge/internal/names"
)

func exportPlayerCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "export <player> [file]",
		Short:   "Write a player's last save to a file, or to stdout",
		Example: "  bridge player export Steve steve.json\n  bridge player export Steve | gzip > steve.json.gz",
		Args:    takes(1, 2),
		RunE:    playerAction(exportPlayer).run,
	}
	cmd.Flags().BoolP("yes", "y", false, "do not ask before overwriting the file")
	return cmd
}

func exportPlayer(ctx context.Context, a *admin.Admin, out console, player admin.Player, args []string) error {
	state, err := source(ctx, a, out, player)
	if err != nil {
		return err
	}
	file, err := state.Export()
	if err != nil {
		return err
	}
	data, err := json.MarshalIndent(file, "", "  ")
	if err != nil {
		return err
	}
	text := printableJSON(string(data)) + "\n"
	if len(args) == 0 || args[0] == "-" {
		_, err = fmt.Fprint(out.cmd.OutOrStdout(), text)
		return err
	}
	if err := writeExport(out, args[0], text); err != nil {
		return err
	}
	result := struct {
		admin.Player
		File string `json:"file"`
	}{player, args[0]}
	return out.result(result, func() { out.line("Exported %s to %s.", player, names.Show(args[0])) })
}

func writeExport(out console, path, text string) error {
	if info, err := os.Lstat(path); err == nil {
		if !info.Mode().IsRegular() {
			return fmt.Errorf("%s exists and is not a plain file; name a file, or - for stdout", names.Show(path))
		}
		if err := out.confirm("%s exists, and this overwrites it.", names.Show(path)); err != nil {
			return err
		}
	}
	// Under a random name, since disk.Write would overwrite a file of the user's that ends in .tmp.
	temp := path + "." + rand.Text()[:8]
	err := disk.Write(temp, []byte(text))
	if err == nil {
		err = os.Rename(temp, path)
	}
	if err != nil {
		_ = os.Remove(temp)
		return fmt.Errorf("cannot write %s: %w", names.Show(path), cmp.Or(errors.Unwrap(err), err))
	}
	return nil
}

func importPlayerCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import [player] <file>",
		Short: "Give an exported file's data to an offline player",
		Long: `Replaces a player's data with that of a file from "bridge player export". The
player is the one in the file, unless another is named. The file - is stdin.`,
		Example: "  bridge player import steve.json\n  bridge player import Alex - --yes < steve.json",
		Args:    takes(1, 2),
		RunE:    action(importPlayer).run,
	}
	addTargetFlags(cmd)
	return cmd
}

func importPlayer(ctx context.Context, a *admin.Admin, out console, args []string) error {
	in, path := out.cmd.InOrStdin(), args[len(args)-1]
	if path == "-" {
		path = "stdin"
	} else {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		in = file
	}
	player, snapshot, err := a.ReadFile(in)
	if err != nil {
		return fmt.Errorf("cannot import %s: %w", names.Show(path), err)
	}
	if len(args) == 2 && args[0] != player.ID {
		named, err := target(ctx, a, out, args[0])
		switch {
		case errors.Is(err, admin.ErrUnknownPlayer) && strings.EqualFold(args[0], player.Name):
			// The file itself says whose name that is.
		case err != nil:
			return err
		case named.ID != player.ID:
			player = named
		}
	}
	return give(ctx, a, out, admin.Replacement{Player: player, Snapshot: snapshot, Reason: "import"}, "Imported "+names.Show(path))
}
