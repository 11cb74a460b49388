package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"playerbridge/internal/admin"
	"playerbridge/internal/transfer"
)

func importWorldCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "world <dir>",
		Short: "Store every player of a Minecraft or Hytale world",
		Long: `<dir> is the world folder or the server folder above it. Names come from
usercache.json, and only what the configuration syncs is imported.

It is safe to repeat. A player who has other data keeps it, unless --overwrite is
given. Unreadable files and online players are listed, and make the exit status 1.`,
		Example: "  bridge import world /srv/survival --dry-run\n  bridge import world /srv/survival\n  bridge import world /srv/survival/world --overwrite",
		Args:    takes(1, 1),
		RunE:    importWorld,
	}
	addWorldFlags(cmd, "replace stored data that differs, after a pinned backup")
	return cmd
}

func addWorldFlags(cmd *cobra.Command, overwrite string) {
	cmd.Flags().Bool("dry-run", false, "say what would happen, and change nothing")
	cmd.Flags().Bool("overwrite", false, overwrite)
	cmd.Flags().String("layout", "auto", "playerdata (Minecraft before 26.1), players (since 26.1) or hytale")
}

func importWorld(cmd *cobra.Command, args []string) error {
	layout, err := transfer.ParseLayout(cmd.Flag("layout").Value.String())
	if err != nil {
		return err
	}
	cfg, err := loadConfig(cmd)
	if err != nil {
		return err
	}
	report := newWorldReport(cmd, "has other data stored, which is kept")
	from, err := transfer.OpenImport(cfg, args[0], layout, report.options())
	if err != nil {
		return err
	}
	a, fresh, err := admin.SetUp(cmd.Context(), cfg, report.DryRun)
	if err != nil && cfg.NATS.URL == "" {
		return fmt.Errorf("%w\nThe embedded NATS runs inside the sidecar: leave `bridge serve` running in another terminal, with the game stopped, and repeat this command", err)
	}
	if err != nil {
		return err
	}
	defer a.Close()
	if fresh && report.DryRun {
		report.out.note("This NATS has no buckets for cluster %q; the import would create them.", cfg.Cluster)
		a = nil
	} else if fresh {
		report.out.note("Created the buckets of cluster %q.", cfg.Cluster)
	}
	err = from.Run(cmd.Context(), a)
	report.Folder = from.Folder()
	return report.finish("import", "from", "What was replaced is in pinned backups; see `bridge backup list <player>`.", err)
}
