package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// This walks the commands, which a script cannot, so that a new one is held to it too.
func TestEveryCommandsHelpHasAnExampleOfIt(t *testing.T) {
	var walk func(*cobra.Command)
	walk = func(cmd *cobra.Command) {
		var out strings.Builder
		root := rootCommand()
		root.SetOut(&out)
		root.SetArgs(append(strings.Fields(cmd.CommandPath())[1:], "--help"))
		err := root.Execute()
		_, rest, _ := strings.Cut(out.String(), "Examples:\n")
		if examples, _, _ := strings.Cut(rest, "\n\n"); err != nil || !strings.Contains(examples, cmd.CommandPath()) {
			t.Errorf("`%s --help` has no example of it (error: %v)", cmd.CommandPath(), err)
		}
		for _, sub := range cmd.Commands() {
			walk(sub)
		}
	}
	root := rootCommand()
	root.InitDefaultHelpCmd()
	walk(root)
}
