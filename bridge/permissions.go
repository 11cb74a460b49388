package bridge

import (
	"slices"

	"playerbridge/internal/permit"
)

// requirePermissions comes after the subscriptions, so that the first look sees those that were denied.
func (b *Bridge) requirePermissions() {
	b.link.Require(slices.Concat(b.cluster.Needs(b.cfg)), b.log)
}

// MissingPermissions names what NATS denies this sidecar, whether or not it is ready without it.
func (b *Bridge) MissingPermissions() string { return permit.Describe(b.link.Missing()) }
