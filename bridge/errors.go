package bridge

import (
	"errors"
	"fmt"

	"playerbridge/codec"
	"playerbridge/internal/names"
	"playerbridge/lock"
)

// Code is the machine-readable part of an Error.
type Code string

// The codes of the hook API.
const (
	BadRequest   Code = "bad_request"
	Unauthorized Code = "unauthorized"
	NotFound     Code = "not_found"
	TooLarge     Code = "too_large"
	Locked       Code = "locked"
	Fenced       Code = "fenced"
	Stale        Code = "stale"
	Unreadable   Code = "unreadable"
	NotReady     Code = "not_ready"
	VaultFull    Code = "vault_full"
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
	switch {
	case errors.Is(err, lock.ErrStale):
		return refuse(Stale, "%v", err)
	case errors.Is(err, lock.ErrFenced):
		return refuse(Fenced, "%v", err)
	case errors.Is(err, codec.ErrUnreadable):
		return refuse(Unreadable, "the player's %v; an admin can restore a backup", err)
	}
	return refuse(NotReady, "player data is unreachable: %v", err)
}

func locked(holder lock.Holder, why string) *Error {
	if why != "" {
		why = ", but " + why
	}
	return refuse(Locked, "the player is already on server %s%s", names.Show(holder.Server), why)
}
