package api

import (
	"context"
	"net/http"

	"playerbridge/bridge"
	"playerbridge/codec"
	"playerbridge/internal/config"
)

type joinBody struct {
	Session     string `json:"session"`
	Name        string `json:"name"`
	DataVersion int32  `json:"dataVersion"`
}

type saveBody struct {
	Session   string   `json:"session"`
	Seq       uint64   `json:"seq"`
	Snapshot  snapshot `json:"snapshot"`
	Reason    string   `json:"reason"`
	FromWorld bool     `json:"fromWorld"`
}

type handoffBody struct {
	To string `json:"to"`
}

type gameBody struct {
	Online logins `json:"online"`
}

func (s *server) join(c *call) error {
	var body joinBody
	if err := s.decode(c, &body, smallBody, ""); err != nil {
		return err
	}
	// The snapshot's memory is in use until the answer is sent.
	_, memory := s.bridge.Inside()
	ctx, done := memory.Open(c.r.Context())
	defer done()
	joined, err := s.bridge.Join(ctx, bridge.JoinRequest{
		Login: bridge.Login{Player: c.id, Session: body.Session}, Name: body.Name, DataVersion: body.DataVersion,
	})
	if err != nil {
		return err
	}
	answer := joinAnswer{Session: body.Session, Revision: joined.Revision, Snapshot: joined.Snapshot}
	if joined.Snapshot[codec.NBT] != nil {
		answer.Filter = config.ListKeys(joined.Keys)
	}
	if c.wantsCBOR() {
		c.send(http.StatusOK, cborType, answer.cbor(c))
	} else {
		c.send(http.StatusOK, jsonType, answer.json())
	}
	return nil
}

func (s *server) write(do func(context.Context, bridge.SaveRequest) (bridge.Stored, error)) func(*call) error {
	return func(c *call) error {
		var body saveBody
		if err := s.decode(c, &body, s.bodies.snapshot, ", which follows from maxSnapshotBytes"); err != nil {
			return err
		}
		stored, err := do(c.r.Context(), bridge.SaveRequest{
			Login: bridge.Login{Player: c.id, Session: body.Session},
			Seq:   body.Seq, Snapshot: codec.Parts(body.Snapshot), Reason: body.Reason, FromWorld: body.FromWorld,
		})
		if err != nil {
			return err
		}
		return c.reply(map[string]bridge.Stored{"stored": stored})
	}
}

func (s *server) handoff(c *call) error {
	var body handoffBody
	if c.r.ContentLength != 0 {
		if err := s.decode(c, &body, smallBody, ""); err != nil {
			return err
		}
	}
	result, err := s.bridge.Handoff(c.r.Context(), c.id, body.To)
	if err != nil {
		return err
	}
	return c.reply(result)
}

func (s *server) declare(c *call) error {
	if s.gateway {
		return refuse(bridge.BadRequest, "this sidecar's game is behind its gateway, and a declaration would release its players")
	}
	var body gameBody
	if err := s.decode(c, &body, listBody, ""); err != nil {
		return err
	}
	if body.Online == nil {
		// Taking it for an empty list would release everybody.
		return refuse(bridge.BadRequest, "online is missing; send [] if nobody is online")
	}
	declared, err := s.bridge.Declare(c.r.Context(), body.Online)
	if err != nil {
		return err
	}
	return c.reply(declared)
}
