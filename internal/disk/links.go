package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"playerbridge/internal/names"
)

// maxLinks ends a loop of links, where Linux does.
const maxLinks = 40

type refusal string

func (r refusal) Error() string { return string(r) }

// Refused reports whether err is that of a link which a Tree does not follow.
func Refused(err error) bool { return errors.As(err, new(refusal)) }

// refuse returns a path error, since the file is out of reach and not damaged.
func refuse(path, cause string) error {
	return &fs.PathError{Op: "open", Path: path, Err: refusal(cause)}
}

// resolve spells name without links. It keeps nothing safe: os.Root does, also if a link changes after this.
func (t Tree) resolve(top *os.Root, name string) (string, error) {
	const separator = string(filepath.Separator)
	cause := names.Show(t.pathOf(name)) + " is outside"
	done, rest := ".", name
	for links := 0; rest != ""; {
		next, after, _ := strings.Cut(rest, separator)
		next, after = filepath.Join(done, next), strings.TrimLeft(after, separator)
		if filepath.IsAbs(rest) || !filepath.IsLocal(next) {
			inside, ok := t.reenter(rest)
			if links++; !ok || links > maxLinks {
				return "", refuse(name, fmt.Sprintf("%s %s, and as root the bridge follows no link out of that folder", cause, names.Show(t.dir)))
			}
			done, rest = ".", inside
			continue
		}
		target, err := top.Readlink(next)
		if err != nil {
			// It is no link, or its use will say what is wrong.
			done, rest = next, after
			continue
		}
		if links++; links > maxLinks {
			return "", refuse(name, names.Show(t.pathOf(next))+" is in a loop of links")
		}
		cause = fmt.Sprintf("%s is a link to %s, which leads out of", names.Show(t.pathOf(next)), names.Show(target))
		rest = target + separator + after
	}
	return done, nil
}

func (t Tree) pathOf(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(t.dir, name)
}

// reenter returns the name in the tree of a path that is absolute, or climbs out of its top.
func (t Tree) reenter(path string) (name string, ok bool) {
	given, _ := filepath.Abs(t.dir)
	actual, err := filepath.EvalSymlinks(given)
	if err != nil {
		return "", false
	}
	if !filepath.IsAbs(path) {
		path = filepath.Join(actual, path)
	}
	for _, top := range []string{actual, given} {
		if name, err := filepath.Rel(top, path); err == nil && filepath.IsLocal(name) {
			return name, true
		}
	}
	return "", false
}
