package gateway

import (
	"bufio"
	"crypto/md5"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"playerbridge/internal/names"
)

const (
	// maxHandshake has room for the profile that BungeeCord's forwarding puts in the host name.
	maxHandshake  = 64 << 10
	maxLoginStart = 8 << 10
)

// What a handshake asks for.
const (
	intentStatus   = 1
	intentLogin    = 2
	intentTransfer = 3
)

// A greeting is what a proxy says before the server answers: the handshake and, for a login, Login Start.
type greeting struct {
	// raw is passed on as it came.
	raw      []byte
	protocol int
	status   bool
	name     string
	// forwarded is the UUID in the handshake, and claimed the one in Login Start. Either may be "".
	forwarded, claimed string
}

func readGreeting(in *bufio.Reader) (g greeting, err error) {
	var body []byte
	if g.raw, body, err = readFrame(in, maxHandshake); err != nil {
		return g, err
	}
	if err := g.parseHandshake(&fields{rest: body}); err != nil || g.status {
		return g, err
	}
	frame, body, err := readFrame(in, maxLoginStart)
	if err != nil {
		return g, err
	}
	g.raw = append(g.raw, frame...)
	return g, g.parseLoginStart(&fields{rest: body})
}

func (g *greeting) parseHandshake(f *fields) error {
	id := f.varint()
	g.protocol = f.varint()
	host := string(f.bytes())
	f.take(2)
	intent := f.varint()
	switch {
	case f.err != nil:
		return f.err
	case id != 0 || len(f.rest) > 0:
		return errors.New("the first packet is not a handshake")
	case intent != intentStatus && intent != intentLogin && intent != intentTransfer:
		return fmt.Errorf("the handshake asks for unknown state %d", intent)
	}
	g.status = intent == intentStatus
	// The order is host, address, UUID, profile, but Floodgate puts its own data in between.
	for _, field := range strings.Split(host, "\x00")[1:] {
		if uuid, ok := names.UUID(field); ok && g.forwarded == "" {
			g.forwarded = uuid
		}
	}
	return nil
}

func (g *greeting) parseLoginStart(f *fields) error {
	if f.varint() != 0 {
		return errors.New("the second packet is not Login Start")
	}
	g.name = string(f.bytes())
	if g.protocol >= v1_19 && g.protocol < v1_19_3 && f.flag() {
		// The chat key: its expiry, itself and its signature.
		_, _, _ = f.take(8), f.bytes(), f.bytes()
	}
	if g.protocol >= v1_20_2 || g.protocol >= v1_19_1 && f.flag() {
		// Some clients send zeros for "none".
		if id := hex.EncodeToString(f.take(16)); strings.Trim(id, "0") != "" {
			g.claimed, _ = names.UUID(id)
		}
	}
	if f.err != nil {
		return f.err
	}
	return names.Check("the player's name", g.name)
}

// player returns the UUID that the server is expected to give the player, by the setting gateway.playerId.
func (g greeting) player(source string) (string, error) {
	switch {
	case g.forwarded != "" && (source == "auto" || source == "bungeecord"):
		return g.forwarded, nil
	case g.claimed != "" && (source == "auto" || source == "velocity"):
		return g.claimed, nil
	case source == "auto" || source == "offline":
		return offlineID(g.name), nil
	case source == "bungeecord":
		return "", errors.New("gateway.playerId is bungeecord, but the proxy forwarded no UUID in the handshake")
	}
	return "", errors.New("gateway.playerId is velocity, but Login Start has no UUID, as before Minecraft 1.19.3")
}

// offlineID is the version 3 UUID that a server without authentication makes from a name.
func offlineID(name string) string {
	sum := md5.Sum([]byte("OfflinePlayer:" + name))
	sum[6], sum[8] = sum[6]&0x0f|0x30, sum[8]&0x3f|0x80
	id, _ := names.UUID(hex.EncodeToString(sum[:]))
	return id
}
