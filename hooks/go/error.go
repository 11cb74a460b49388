package hook

import (
	"errors"
	"fmt"
	"net/http"
)

var (
	// ErrClosed is the result of a call that Client.Close cut short or came before.
	ErrClosed = errors.New("hook: the client is closed")
	// ErrLeft is the result of a Save or Leave that follows the session's Leave.
	ErrLeft = errors.New("hook: the session has left")
)

// Error is a refusal by the sidecar. Find it with errors.As.
type Error struct {
	// Status is the HTTP status.
	Status int `json:"-"`
	// Code is the hook API's error code, such as "locked", "fenced" or "not_ready".
	// It is empty if something other than a sidecar answered.
	Code string `json:"code"`
	// Message names the cause. For a join it can be shown to the player.
	Message string `json:"message"`
}

func (e *Error) Error() string {
	if e.Code == "" {
		return e.Message
	}
	return e.Code + ": " + e.Message
}

// status is 0 for an error that is not an answer.
func status(err error) int {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Status
	}
	return 0
}

// endsSession reports whether err says that the session can never write again.
func endsSession(err error) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && (e.Code == "fenced" || e.Code == "unreadable")
}

// final reports whether repeating a save or leave is pointless. Any doubt keeps the snapshot.
func final(err error) bool {
	switch status(err) {
	case http.StatusBadRequest, http.StatusConflict, http.StatusRequestEntityTooLarge:
		return true
	}
	return endsSession(err)
}

// interrupted adds what a wait was stuck on, if anything, to why it ended.
func interrupted(why, cause error) error {
	if cause == nil {
		return why
	}
	return fmt.Errorf("%w (%w)", cause, why)
}
