package gateway

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"sync"
	"time"

	"playerbridge/bridge"
	"playerbridge/bridge/world"
	"playerbridge/codec"
)

const (
	// pollInterval is how often an online player's files are looked at.
	pollInterval  = 500 * time.Millisecond
	retryInterval = 500 * time.Millisecond
)

// A visit is one session of one player.
type visit struct {
	bridge.Login
	g     *Gateway
	relay *relay
	log   *slog.Logger
	isNew bool
	seq   uint64

	// released and kicked are closed by release and kick, which the sidecar's events call.
	released, kicked chan struct{}
	release, kick    func()

	// arrived is the player's file as the server got it, kept until the server has loaded it.
	arrived []byte
	// began is when the server got the login, and first the player as they were then.
	began time.Time
	first life
	// life is the player as of the last checkpoint.
	life life
	// These are the files at the last checkpoint, the last try at one, and the last two looks.
	stored, tried, earlier, recent world.Look

	// over is closed after the leave.
	over chan struct{}
	// stopWatching ends the wait for a late write, and is set when over is closed.
	stopWatching func()
}

func (g *Gateway) newVisit(r *relay, player string) *visit {
	v := &visit{
		Login: bridge.Login{Player: player, Session: rand.Text()}, g: g, relay: r,
		released: make(chan struct{}), kicked: make(chan struct{}), over: make(chan struct{}),
	}
	v.log = g.log.With("player", v.Player, "session", v.Session)
	v.release, v.kick = sync.OnceFunc(func() { close(v.released) }), sync.OnceFunc(func() { close(v.kicked) })
	g.mu.Lock()
	defer g.mu.Unlock()
	g.sessions[v.Session] = v
	return v
}

func (g *Gateway) forget(v *visit) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.sessions, v.Session)
}

func (g *Gateway) remember(v *visit) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.latest[v.Player] = v
}

// arrive notes the files that the server is about to load.
func (v *visit) arrive() {
	v.recent = v.g.look(v.Player)
	v.earlier, v.tried, v.stored = v.recent, v.recent, v.recent
	files := v.g.read(v.Player)
	v.arrived, v.life = files.Parts[codec.NBT], lifeOf(files.Parts)
	v.began, v.first = time.Now(), v.life
}

// ending reports whether something has happened that ends the visit.
func (v *visit) ending() bool {
	r := v.relay
	return r.frozen.Load() || isClosed(r.proxyGone) || isClosed(r.serverGone) || isClosed(v.released) || isClosed(v.kicked)
}

// run returns once the player has left, and the proxy is done with the connection.
func (v *visit) run() {
	r := v.relay
	v.play()
	if r.view().stage == loggingIn {
		r.refuse(errors.New("the login was interrupted; try again"))
	}
	// A proxy takes a closed connection for a failure, and would send the player to its fallback server.
	switching := isClosed(v.released) && !isClosed(v.kicked) && !isClosed(r.serverGone)
	r.freeze()
	hold := v.g.rpcTimeout()
	if !switching {
		// Closing it with unread input would reset it, and could lose the server's kick message.
		_, hold = r.proxy.CloseWrite(), farewellWait
	}
	// fromProxy ends with it.
	_ = r.proxy.SetReadDeadline(time.Now().Add(hold))
	v.g.rest.Go(func() {
		<-r.proxyGone
		_ = r.proxy.Close()
	})

	v.finish()
	v.g.watchLate(v)
	close(v.over)
	select {
	case <-r.proxyGone:
	case <-v.g.open.Done():
	}
}

// play stores the server's world saves until something ends the visit.
func (v *visit) play() {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			v.checkpoint()
			continue
		case err := <-v.relay.refused:
			v.log.Warn("the gateway ended a login", "reason", err)
		case <-v.relay.proxyGone:
		case <-v.relay.serverGone:
		case <-v.released:
		case <-v.kicked:
		case <-v.g.open.Done():
		}
		return
	}
}

// checkpoint saves files that have changed, once they have stayed the same for one look.
func (v *visit) checkpoint() {
	v.earlier, v.recent = v.recent, v.g.look(v.Player)
	now := v.relay.view()
	if now.loaded() {
		v.arrived = nil
	}
	if now.stage == playing {
		v.g.notePlaced(v.began)
	}
	// A first visit's own file is stored at once, so that a death has a state before it.
	due := !v.recent.Same(v.tried) || v.isNew && now.loaded()
	if !due || !v.recent.Same(v.earlier) || !now.admitted {
		return
	}
	files := v.g.read(v.Player)
	if files.Parts[codec.NBT] == nil || v.unloaded(files) {
		return
	}
	v.tried, v.isNew = v.recent, false
	if !v.backUp(files) {
		return
	}
	if err := v.send(v.g.bridge.Save, bridge.SaveRequest{FromWorld: true, Files: &files, Reason: "autosave"}); err != nil {
		v.log.Warn("a world save was not stored", "reason", err)
		return
	}
	v.stored = v.recent
}

// unloaded reports whether files look like the work of a server that never
// loaded the player. Some write an empty player for one who quits that early.
func (v *visit) unloaded(files world.Files) bool {
	was, now := v.life, lifeOf(files.Parts)
	lost := was.carries || was.wears && !now.wears || was.stores && !now.stores || was.experienced && !now.experienced
	return !v.relay.view().loaded() && lost && !now.carries && !now.dead
}

// backUp has the stored state backed up if files show a death or a change of
// dimension since, and reports whether files may now replace that state.
func (v *visit) backUp(files world.Files) bool {
	now := lifeOf(files.Parts)
	if reason := v.life.event(now); reason != "" && v.send(v.g.bridge.Save, bridge.SaveRequest{Snapshot: codec.Parts{}, Reason: reason}) != nil {
		return false
	}
	v.life = now
	return true
}

// send makes one call. A refusal that ends the session counts as a kick.
func (v *visit) send(call func(context.Context, bridge.SaveRequest) (bridge.Stored, error), req bridge.SaveRequest) error {
	v.seq++
	req.Login, req.Seq = v.Login, v.seq
	_, err := call(v.g.life, req)
	if endsSession(err) {
		v.kick()
	}
	return err
}

// leave repeats the call until it is decided, because nothing else will free the lock.
func (v *visit) leave(req bridge.SaveRequest) {
	defer v.g.forget(v)
	for wait := retryInterval; ; wait = min(2*wait, time.Minute) {
		err := v.send(v.g.bridge.Leave, req)
		if err == nil || endsSession(err) {
			return
		}
		v.log.Error("the player's files cannot be stored, so their lock stays", "reason", err)
		select {
		case <-time.After(wait):
		case <-v.kicked:
			return
		case <-v.g.life.Done():
			return
		}
	}
}

func endsSession(err error) bool {
	refusal, ok := errors.AsType[*bridge.Error](err)
	return ok && (refusal.Code == bridge.Fenced || refusal.Code == bridge.Unreadable)
}
