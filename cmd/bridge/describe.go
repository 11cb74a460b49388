package main

import (
	"encoding/hex"
	"maps"
	"slices"
	"time"

	"playerbridge/backup"
	"playerbridge/codec"
	"playerbridge/internal/admin"
	"playerbridge/internal/names"
)

type partView struct {
	Name string `json:"name"`
	Size int    `json:"size"`
	Sum  string `json:"sha256"`
}

func viewParts(snapshot codec.Snapshot) []partView {
	views := []partView{}
	for _, name := range slices.Sorted(maps.Keys(snapshot)) {
		part := snapshot[name]
		views = append(views, partView{name, part.Size, hex.EncodeToString(part.Sum[:])})
	}
	return views
}

func printParts(out console, parts []partView) {
	rows := make([][]any, len(parts))
	for i, p := range parts {
		rows[i] = []any{p.Name, p.Size, p.Sum[:12]}
	}
	out.table("PART\tBYTES\tSHA-256", rows)
}

func describePlayer(out console, s admin.State) error {
	view := struct {
		admin.Player
		Server string     `json:"server,omitempty"`
		Since  time.Time  `json:"since,omitzero"`
		Online bool       `json:"online"`
		Size   int        `json:"size"`
		Parts  []partView `json:"parts"`
		itemsView
	}{Player: s.Player, Size: s.Entry.Snapshot.Size(), Parts: viewParts(s.Entry.Snapshot), itemsView: viewItems(s.Entry.Snapshot)}
	if h := s.Entry.Holder; h != nil {
		view.Online, view.Server, view.Since = true, h.Server, time.UnixMilli(h.Since).UTC()
	}
	return out.result(view, func() {
		if view.Online {
			out.line("%s is locked by server %s since %s.", s.Player, names.Show(view.Server), view.Since.Local().Format(time.DateTime))
		} else {
			out.line("%s is offline.", s.Player)
		}
		if s.Entry.Snapshot == nil {
			out.line("Nothing is saved.")
			return
		}
		printParts(out, view.Parts)
		printItems(out, view.itemsView)
	})
}

func describeBackup(out console, b admin.Backup) error {
	view := struct {
		admin.Player
		backup.Info
		Parts []partView `json:"parts"`
		itemsView
	}{b.Player, b.Info, viewParts(b.Snapshot), viewItems(b.Snapshot)}
	return out.result(view, func() {
		printHeading(out, b)
		if b.Info.Doubtful != "" {
			out.line("After a change of version, the game may have dropped what this has in %s.", names.Show(b.Info.Doubtful))
		}
		printParts(out, view.Parts)
		printItems(out, view.itemsView)
	})
}

func printHeading(out console, b admin.Backup) {
	out.line("Backup %d of %s: %s, on %s at %s%s.", b.Info.Revision, b.Player, names.Show(b.Info.Reason), names.Show(b.Info.Server),
		b.Info.Time.Local().Format(time.DateTime), map[bool]string{true: ", pinned"}[b.Info.Pinned])
}

// changeView is what becomes of one part: same, changed, added or removed.
type changeView struct {
	Part   string `json:"part"`
	Change string `json:"change"`
	Before int    `json:"before"`
	After  int    `json:"after"`
}

func viewChanges(before, after codec.Snapshot) []changeView {
	all := codec.Snapshot{}
	maps.Copy(all, before)
	maps.Copy(all, after)
	views := []changeView{}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		old, had := before[name]
		next, has := after[name]
		change := "changed"
		switch {
		case !had:
			change = "added"
		case !has:
			change = "removed"
		case old.Sum == next.Sum:
			change = "same"
		}
		views = append(views, changeView{name, change, old.Size, next.Size})
	}
	return views
}

func printChanges(out console, before string, changes []changeView) {
	rows := make([][]any, len(changes))
	for i, c := range changes {
		rows[i] = []any{c.Part, c.Change, c.Before, c.After}
	}
	out.table("PART\tCHANGE\tBYTES "+before+"\tBYTES AFTER", rows)
}
