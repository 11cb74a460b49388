package main

import "github.com/spf13/cobra"

func importCommand() *cobra.Command {
	return group("import", "Bring a whole server's players into the cluster",
		"  bridge import world /srv/survival --dry-run\n  bridge import world /srv/survival",
		importWorldCommand(), importModCommand(),
	)
}
