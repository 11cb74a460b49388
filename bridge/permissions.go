package bridge

import (
	"slices"

	"playerbridge/internal/cluster"
	"playerbridge/internal/permit"
)

// requirePermissions comes after the subscriptions, so that the first look sees those that were denied.
func (b *Bridge) requirePermissions() {
	b.link.Require(slices.Concat(b.cluster.Needs(b.cfg)), b.log)
}

// MissingPermissions names what NATS denies this sidecar, whether or not it is ready without it.
func (b *Bridge) MissingPermissions() string { return permit.Describe(b.link.Missing()) }

// pingAnswer is the heartbeat with what `bridge doctor` asks of a running sidecar.
func (b *Bridge) pingAnswer() cluster.Heartbeat {
	beat := b.heartbeat()
	beat.MissingPermissions = b.link.Missing()
	return beat
}
