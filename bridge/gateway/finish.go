package gateway

import (
	"context"
	"errors"
	"syscall"
	"time"

	"playerbridge/bridge"
	"playerbridge/bridge/world"
	"playerbridge/codec"
)

// No server says when it has saved a player, so the gateway goes by their files.
const (
	// quietTime, two ticks, must pass after a write. A world save can come just before the final one.
	quietTime = 100 * time.Millisecond
	// shortPatience is the wait for a write that most likely will not come.
	shortPatience = time.Second
	// longPatience is the wait for one that may.
	longPatience = 10 * time.Second
	// probeInterval is how often a server that has not written is checked for having stopped.
	probeInterval = 250 * time.Millisecond
)

// finish hangs up on the server, which makes it save, and leaves with what it writes.
func (v *visit) finish() {
	files, ok := v.awaitFiles()
	if !ok {
		// The next start takes over.
		return
	}
	switch {
	case files.Parts[codec.NBT] == nil:
		v.leave(bridge.SaveRequest{})
	case v.relay.view().admitted && !v.unloaded(files):
		// A leave that fails as well is repeated, and so is the backup that it must follow.
		for !v.backUp(files) && !isClosed(v.kicked) && pause(v.g.life, retryInterval) {
		}
		v.leave(bridge.SaveRequest{FromWorld: true, Files: &files})
	case v.arrived != nil:
		// The server has written over what may be the only copy.
		v.leave(bridge.SaveRequest{Snapshot: codec.Parts{codec.NBT: v.arrived}})
	default:
		v.leave(bridge.SaveRequest{})
	}
}

// awaitFiles returns the server's last word on the player, or no files if it has
// nothing new. A server that is stalled is waited for until the gateway closes.
func (v *visit) awaitFiles() (files world.Files, ok bool) {
	r := v.relay
	// The server may have saved before its hanging up was seen.
	hungUp := isClosed(r.serverGone)
	before := v.g.look(v.Player)
	_ = r.server.CloseWrite()
	var (
		began           = time.Now()
		last, changed   = before, began
		closed, refused time.Time
		probed          = began
		warned          bool
	)
	for pause(v.g.life, min(5*time.Millisecond+time.Since(changed)/20, probeInterval)) {
		now := time.Now()
		if look := v.g.look(v.Player); !look.Same(last) {
			last, changed = look, now
		}
		if !warned && now.Sub(began) > longPatience {
			warned = true
			v.log.Warn("the game server has not saved the player, so their lock stays")
		}
		if !isClosed(r.serverGone) {
			continue
		}
		if closed.IsZero() {
			closed = now
		}
		written := !last.SamePlayerFile(before)
		if now.Sub(probed) > probeInterval && refused.IsZero() {
			if probed = now; v.g.stopped() {
				refused = now
			}
		}
		stopped := !refused.IsZero() && now.Sub(refused) > shortPatience
		patience, bounded := v.patience(hungUp, before)
		givenUp := stopped || bounded && now.Sub(closed) > patience
		if now.Sub(changed) < quietTime || !written && !givenUp {
			continue
		}
		if last.Same(v.stored) {
			return world.Files{}, true
		}
		// Damaged statistics get a moment to become whole, and then do not hold the items back.
		files = v.g.read(v.Player)
		if len(files.Damaged) == 0 || files.Parts[codec.NBT] != nil && now.Sub(changed) > shortPatience || givenUp {
			return files, true
		}
	}
	return files, false
}

// patience is how long after the server hung up a write is waited for, if there is a bound.
func (v *visit) patience(hungUp bool, before world.Look) (time.Duration, bool) {
	now := v.relay.view()
	// What was written just before the end may have been the final save.
	justSaved := !before.SamePlayerFile(v.earlier)
	switch {
	case now.stage < placing, justSaved && hungUp:
		return shortPatience, true
	case !now.loaded(), isClosed(v.kicked):
		return longPatience, true
	}
	return time.Duration(v.g.cfg.GameTimeoutSeconds) * time.Second, justSaved
}

// stopped reports whether nothing listens at the server's address. A stalled server still does.
func (g *Gateway) stopped() bool {
	ctx, cancel := context.WithTimeout(g.life, 3*time.Second)
	defer cancel()
	server, err := g.dial(ctx)
	if err == nil {
		_ = server.Close()
	}
	// The number is Windows's own for the same.
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, syscall.Errno(10061))
}

func (g *Gateway) look(player string) world.Look {
	// A world that is missing has no files, and the sidecar's calls say what is wrong.
	w, err := world.Open(g.cfg.World, g.cfg.MaxSnapshotBytes)
	if err != nil {
		return world.Look{}
	}
	return w.Look(player)
}

func (g *Gateway) read(player string) world.Files {
	w, err := world.Open(g.cfg.World, g.cfg.MaxSnapshotBytes)
	if err != nil {
		return world.Files{Damaged: map[string]error{codec.NBT: err}}
	}
	return w.Read(player)
}
