// Package permit finds out what a NATS login may not do. NATS drops what it denies, and says so
// only in a line that belongs to no request.
package permit

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
)

// Advice follows the name of a missing permission.
const Advice = "allow it in the configuration of NATS, as docs/permissions.md shows"

// Op is what a permission allows on a subject.
type Op string

const (
	Publish   Op = "publish"
	Subscribe Op = "subscribe"
)

// Denial is one publish or subscription that NATS has refused.
type Denial struct {
	Op             Op
	Subject, Queue string
}

func (d Denial) Error() string {
	subject := d.Subject
	if strings.HasPrefix(subject, nats.InboxPrefix) {
		// The rest is random, and of no use in a configuration.
		subject = Inboxes
	}
	return fmt.Sprintf("the NATS login lacks the permission to %s to %q; %s", d.Op, subject, Advice)
}

// Denied reports whether err comes from a missing permission.
func Denied(err error) bool {
	_, ok := errors.AsType[Denial](err)
	return ok
}

func (d Denial) ofInbox() bool {
	return d.Op == Subscribe && strings.HasPrefix(d.Subject, nats.InboxPrefix)
}

// deafens reports whether this is the subscription on which nats.go takes the replies to all requests.
func (d Denial) deafens() bool { return d.ofInbox() && strings.HasSuffix(d.Subject, ".*") }

// stops reports whether a call that uses these subjects cannot succeed.
func (d Denial) stops(patterns []string) bool {
	return d.deafens() || slices.ContainsFunc(patterns, func(p string) bool {
		return (d.Op == Subscribe) == (p == Inboxes) && matches(p, d.Subject)
	})
}

// Parse reads the text of a server's -ERR line.
func Parse(text string) (d Denial, ok bool) {
	rest, ok := strings.CutPrefix(text, "Permissions Violation for Publish to ")
	if d.Op = Publish; !ok {
		rest, ok = strings.CutPrefix(text, "Permissions Violation for Subscription to ")
		d.Op = Subscribe
	}
	if d.Subject, rest = cutQuoted(rest); !ok || d.Subject == "" {
		return Denial{}, false
	}
	if rest, ok = strings.CutPrefix(rest, " using queue "); ok {
		d.Queue, _ = cutQuoted(rest)
	}
	return d, true
}

func cutQuoted(text string) (value, rest string) {
	quoted, err := strconv.QuotedPrefix(text)
	if err != nil {
		return "", text
	}
	value, _ = strconv.Unquote(quoted) // QuotedPrefix has checked it
	return value, text[len(quoted):]
}

// matches reports whether a pattern with NATS wildcards covers subject.
func matches(pattern, subject string) bool {
	for {
		want, patternRest, morePattern := strings.Cut(pattern, ".")
		got, subjectRest, moreSubject := strings.Cut(subject, ".")
		switch {
		case want == ">":
			return true
		case want != "*" && want != got:
			return false
		case !morePattern || !moreSubject:
			return morePattern == moreSubject
		}
		pattern, subject = patternRest, subjectRest
	}
}
