// This file only keeps Go's ./... out of node_modules, where some packages ship Go files.
module playerbridge/e2e

go 1.26.0
