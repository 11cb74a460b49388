package main

import (
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// version is set by `make build`.
var version string

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  bridge version --json",
		Args:    takes(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			out := console{cmd}
			platform := runtime.GOOS + "/" + runtime.GOARCH
			return out.result(map[string]string{"version": buildVersion(), "go": runtime.Version(), "platform": platform}, func() {
				out.line("bridge %s (%s, %s)", buildVersion(), runtime.Version(), platform)
			})
		},
	}
}
