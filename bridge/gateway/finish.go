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
		if damage := files.Damaged[codec.NBT]; damage != nil || v.relay.view().loaded() {
			v.log.Warn("the game server wrote no whole file at the end, so the player's last save stands", "reason", damage)
		}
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
	// Some servers save once after a login. If they lag, that can land after the disconnect, well before the final save.
	brief := time.Since(r.view().placed) < longestLoad
	_ = r.server.CloseWrite()
	var (
		began           = time.Now()
		last, changed   = before, began
		closed, refused time.Time
		probed          = began
		warned, whole   bool
		seen            life
	)
	for pause(v.g.life, min(5*time.Millisecond+time.Since(changed)/20, probeInterval)) {
		now := time.Now()
		if look := v.g.look(v.Player); !look.Same(last) {
			last, changed, whole = look, now, false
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
		if now.Sub(probed) > probeInterval && refused.IsZero() {
			if probed = now; v.g.stopped() {
				refused = now
			}
		}
		if now.Sub(changed) < quietTime {
			continue
		}
		if !whole {
			files = v.g.read(v.Player)
			seen = lifeOf(files.Parts)
			// Damaged statistics get a moment to become whole, and then do not hold the items back.
			whole = files.Parts[codec.NBT] != nil && (len(files.Damaged) == 0 || now.Sub(changed) > shortPatience)
		}
		e := evidence{
			hungUp: hungUp, justSaved: !before.SamePlayerFile(v.earlier), written: !last.SamePlayerFile(before),
			torn:  files.Parts[codec.NBT] == nil && !last.SamePlayerFile(v.stored),
			moved: v.g.placedSince(closed),
		}
		// The game counts a quit just before its final save.
		e.final = v.life.quits >= 0 && seen.quits > v.life.quits
		e.quit = v.first.quits >= 0 && seen.quits > v.first.quits
		e.worldSave = v.life.quits > 0 && seen.quits == v.life.quits && seen.ticks > v.first.ticks
		patience, bounded := v.patience(e)
		stopped := !refused.IsZero() && now.Sub(refused) > shortPatience
		switch {
		case e.written && !e.final && brief && now.Sub(changed) < shortPatience:
			continue
		case e.written && whole && !e.worldSave:
		case !stopped && (!bounded || now.Sub(closed) <= patience):
			continue
		case last.Same(v.stored):
			return world.Files{}, true
		}
		return files, true
	}
	return files, false
}

// evidence is what speaks for or against another write of a player's files.
type evidence struct {
	// hungUp means that the server ended the connection first.
	hungUp bool
	// justSaved and written mean that the player's file changed just before the end, and since. torn means that it is not whole.
	justSaved, written, torn bool
	// final and worldSave say what made the last write, if the statistics tell.
	final, worldSave bool
	// quit means that the server has taken the player out at some time, as for a new configuration phase.
	quit bool
	// moved means that the server has let another player in since, and so is not stalled.
	moved bool
}

// patience is how long after the server hung up a write is waited for, if there is a bound.
func (v *visit) patience(e evidence) (time.Duration, bool) {
	now := v.relay.view()
	mayBeFinal := e.justSaved && !e.worldSave && !e.torn
	switch {
	case !e.torn && (!now.mayHaveLoaded() || e.final || mayBeFinal && e.hungUp):
		return shortPatience, true
	case !now.loaded(), isClosed(v.kicked):
		return longPatience, true
	}
	return time.Duration(v.g.cfg.GameTimeoutSeconds) * time.Second, mayBeFinal || e.written && !e.torn || e.quit || e.moved
}

func (g *Gateway) notePlaced(began time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if began.After(g.placed) {
		g.placed = began
	}
}

func (g *Gateway) placedSince(t time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.placed.After(t)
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
