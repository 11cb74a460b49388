package permit

import (
	"fmt"
	"testing"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Denial{
		`Permissions Violation for Publish to "$KV.b.k"`:                          {Publish, "$KV.b.k", ""},
		`Permissions Violation for Publish to "a\"b"`:                             {Publish, `a"b`, ""},
		`Permissions Violation for Subscription to "a.*"`:                         {Subscribe, "a.*", ""},
		`Permissions Violation for Subscription to "a" (sid "3")`:                 {Subscribe, "a", ""},
		`Permissions Violation for Subscription to "a" using queue "q" (sid "3")`: {Subscribe, "a", "q"},
		`Permissions Violation for Publish with Reply of "_R_.x"`:                 {},
		`Permissions Violation for Publish to "open`:                              {},
		`"a"`: {},
	} {
		if got, ok := Parse(text); got != want || ok != (want != Denial{}) {
			t.Errorf("%s: got %#v, %v", text, got, ok)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("a.b", "q")
	f.Add(`Permissions Violation for Publish to "`, "\xff\"")
	f.Fuzz(func(t *testing.T, subject, queue string) {
		if d, ok := Parse(subject); ok == (d.Subject == "") {
			t.Errorf("%q: got %#v, %v", subject, d, ok)
		}
		got, ok := Parse(fmt.Sprintf("Permissions Violation for Subscription to %q using queue %q", subject, queue))
		if subject != "" && (!ok || got != Denial{Subscribe, subject, queue}) {
			t.Errorf("%q, %q: got %#v", subject, queue, got)
		}
		if !matches(subject, subject) {
			t.Errorf("%q does not match itself", subject)
		}
	})
}

func TestWhichDenialsStopACall(t *testing.T) {
	for _, c := range []struct {
		denial  Denial
		pattern string
		want    bool
	}{
		{Denial{Publish, "a.b", ""}, "a.b", true},
		{Denial{Publish, "a.b", ""}, "a.*", true},
		{Denial{Publish, "a.b.c", ""}, "a.>", true},
		{Denial{Publish, "a.b.c", ""}, "a.*", false},
		{Denial{Publish, "a", ""}, "a.>", false},
		{Denial{Publish, "a.c", ""}, "a.b", false},
		{Denial{Subscribe, "a.b", ""}, "a.b", false},
		{Denial{Subscribe, "_INBOX.x.*", ""}, "a.b", true},
		{Denial{Subscribe, "_INBOX.x", ""}, "a.b", false},
		{Denial{Subscribe, "_INBOX.x", ""}, Inboxes, true},
		{Denial{Publish, "_INBOX.x", ""}, Inboxes, false},
	} {
		if got := c.denial.stops([]string{c.pattern}); got != c.want {
			t.Errorf("%#v, %s: got %v", c.denial, c.pattern, got)
		}
	}
}

func TestLostSubscriptionsAreNamedOnceEach(t *testing.T) {
	needs := []Need{{Op: Subscribe, Subject: "p.*", For: "pings"}, {Op: Publish, Subject: "r", For: "rolls"}}
	lost := []Denial{{Subscribe, "p.1", ""}, {Subscribe, "p.2", ""}, {Subscribe, "_INBOX.x.*", ""}, {Subscribe, "r", ""}}
	const want = "subscribe to p.* (for pings); subscribe to _INBOX.> (for every request); subscribe to r (for messages from other servers)"
	if got := Describe(explainLost(lost, needs)); got != want {
		t.Error(got)
	}
}
