package bridge

import (
	"errors"
	"fmt"
	"strings"

	"playerbridge/codec"
	"playerbridge/internal/cluster"
	"playerbridge/lock"
)

// Code is the machine-readable part of an Error.
type Code string

// The codes of the hook API.
const (
	BadRequest         Code = "bad_request"
	Unauthorized       Code = "unauthorized"
	Forbidden          Code = "forbidden"
	NotFound           Code = "not_found"
	TooLarge           Code = "too_large"
	Locked             Code = "locked"
	Fenced             Code = "fenced"
	Stale              Code = "stale"
	NewerData          Code = "newer_data"
	PreconditionFailed Code = "precondition_failed"
	Unreadable         Code = "unreadable"
	NotReady           Code = "not_ready"
	HandoffTimeout     Code = "handoff_timeout"
	VaultFull          Code = "vault_full"
)

// Error is every error that a hook's call returns.
type Error struct {
	Code Code `json:"code"`
	// Message names the cause. A join's can be shown to the player.
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

func refuse(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// invalid is the answer to input that a check refused.
func invalid(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	if errors.Is(err, codec.ErrTooLarge) {
		return refuse(TooLarge, "%v", err)
	}
	return refuse(BadRequest, "%v", err)
}

// explain is the answer to an error from the lock's rules or its store.
func explain(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	if held, ok := errors.AsType[*cluster.HeldError](err); ok {
		return refuse(Locked, "%v", held)
	}
	switch {
	case errors.Is(err, cluster.ErrHandoffTimeout):
		return refuse(HandoffTimeout, "%v", err)
	case errors.Is(err, lock.ErrStale):
		return refuse(Stale, "%v", err)
	case errors.Is(err, lock.ErrFenced):
		return refuse(Fenced, "%v", err)
	case errors.Is(err, codec.ErrUnreadable):
		return refuse(Unreadable, "the player's %v; %s", err, lossRemedy)
	}
	return refuse(NotReady, "player data is unreachable: %v", err)
}

// forPlayer is explain in words that a player may see: no path, no address, no advice for admins.
func forPlayer(err error) *Error {
	refusal := explain(err)
	switch refusal.Code {
	case NotReady:
		return refuse(NotReady, "this server is not ready to load the player; try again in a moment")
	case Unreadable:
		return refuse(Unreadable, "the player's last save cannot be read, so nothing was changed; please tell the server's staff")
	case TooLarge:
		return refuse(TooLarge, "the player's data is too large for this server; join another, or tell the server's staff")
	case Locked:
		// Sidecars of the first release send their advice in this form too.
		text, _, forAdmin := strings.Cut(refusal.Message, "; an admin must")
		if held, ok := errors.AsType[*cluster.HeldError](err); ok && (forAdmin || held.Denied) {
			text = (&cluster.HeldError{Server: held.Server, Reason: "that server cannot hand them over; please tell the server's staff"}).Error()
		}
		return refuse(Locked, "%s", strings.TrimSuffix(text, ", or ask an admin"))
	}
	return refusal
}
