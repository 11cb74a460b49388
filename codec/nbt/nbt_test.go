package nbt

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"playerbridge/internal/sample"
)

const root = "\x0a\x00\x00"

// everyTag has one entry of each type, in the order of their ids.
const everyTag = root +
	"\x01\x00\x01a\x7f" + "\x02\x00\x01b12" + "\x03\x00\x01c1234" + "\x04\x00\x01d12345678" +
	"\x05\x00\x01e1234" + "\x06\x00\x01f12345678" + "\x07\x00\x01g\x00\x00\x00\x03123" +
	"\x08\x00\x01h\x00\x02hi" + "\x09\x00\x01i\x08\x00\x00\x00\x02\x00\x01x\x00\x00" +
	"\x0a\x00\x01j\x09\x00\x01k\x00\x00\x00\x00\x00\x00" +
	"\x0b\x00\x01l\x00\x00\x00\x011234" + "\x0c\x00\x01m\x00\x00\x00\x0112345678" + "\x00"

func deflate(format string, raw []byte) []byte {
	var buf bytes.Buffer
	var w io.WriteCloser = gzip.NewWriter(&buf)
	if format == "zlib" {
		w = zlib.NewWriter(&buf)
	}
	_, _ = w.Write(raw)
	_ = w.Close()
	return buf.Bytes()
}

func allocated(do func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	do()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestOnlyTheWholeCompoundIsAccepted(t *testing.T) {
	for _, raw := range [][]byte{[]byte(everyTag), sample.Small(1)["nbt"]} {
		if err := check(raw); err != nil {
			t.Fatal(err)
		}
		for n := range raw {
			if check(raw[:n]) == nil {
				t.Errorf("accepted the first %d of %d bytes", n, len(raw))
			}
		}
	}
}

func TestDamageIsNamedAndCostsNoMemory(t *testing.T) {
	for raw, want := range map[string]string{
		"\x08\x00\x00\x00\x00":                        "byte 0: the root is tag type 8",
		root + "\x00!!":                               "byte 4: 2 bytes follow",
		root + "\x0d\x00\x00\x00":                     "byte 3: unknown tag type 13",
		root + "\x08\x00\x00\xff\xff\x00":             "65535 bytes are needed",
		root + "\x07\x00\x00\x7f\xff\xff\xff\x00":     "byte 6: a length of 2147483647",
		root + "\x0b\x00\x00\xff\xff\xff\xff\x00":     "a length of -1",
		root + "\x0c\x00\x00\x20\x00\x00\x00\x00":     "a length of 536870912",
		root + "\x09\x00\x00\x0a\x7f\xff\xff\xff\x00": "a length of 2147483647",
		root + "\x09\x00\x00\x00\x00\x00\x00\x01\x00": "has no element type",
	} {
		var err error
		used := allocated(func() { err = check([]byte(raw)) })
		if err == nil || !strings.Contains(err.Error(), want) || used > 1<<20 {
			t.Errorf("%q: got %v with %d bytes allocated, want %q", raw, err, used, want)
		}
	}
}

func TestDepth512IsAcceptedAnd513Refused(t *testing.T) {
	for name, nest := range map[string]func(int) string{
		"compounds": func(n int) string { return strings.Repeat(root, n) + strings.Repeat("\x00", n) },
		"lists": func(n int) string {
			return root + "\x09\x00\x00" + strings.Repeat("\x09\x00\x00\x00\x01", n-2) + "\x00\x00\x00\x00\x00\x00"
		},
	} {
		if err := check([]byte(nest(512))); err != nil {
			t.Errorf("512 %s: %v", name, err)
		}
		for _, n := range []int{513, 100_000} {
			if err := check([]byte(nest(n))); err == nil || !strings.Contains(err.Error(), "deeper than 512") {
				t.Errorf("%d %s: %v", n, name, err)
			}
		}
	}
}

func TestInflate(t *testing.T) {
	raw := []byte(everyTag)
	for _, format := range []string{"gzip", "zlib"} {
		packed := deflate(format, raw)
		t.Run(format+" fits its limit exactly", func(t *testing.T) {
			if got, err := Inflate(packed, len(raw)); err != nil || !bytes.Equal(got, raw) {
				t.Errorf("got %q, %v", got, err)
			}
			if _, err := Inflate(packed, len(raw)-1); !errors.Is(err, ErrTooLarge) {
				t.Errorf("one byte over: %v", err)
			}
		})
		t.Run(format+" cut short is refused", func(t *testing.T) {
			for n := 2; n < len(packed); n++ {
				if _, err := Inflate(packed[:n], 1<<20); err == nil || !strings.Contains(err.Error(), "damaged "+format) {
					t.Errorf("%d of %d bytes: %v", n, len(packed), err)
				}
			}
		})
		t.Run(format+" with more after it is refused", func(t *testing.T) {
			if _, err := Inflate(append(bytes.Clone(packed), "more"...), 1<<20); err == nil {
				t.Error("the bytes after it were dropped in silence")
			}
		})
		t.Run(format+" bomb stops at the limit", func(t *testing.T) {
			bomb := deflate(format, make([]byte, 16<<20))
			var err error
			if used := allocated(func() { _, err = Inflate(bomb, 64<<10) }); !errors.Is(err, ErrTooLarge) || used > 2<<20 {
				t.Errorf("got %v with %d bytes allocated", err, used)
			}
		})
	}
}

func TestPublicTestFilesAreAccepted(t *testing.T) {
	dir := os.Getenv("BRIDGE_TEST_DATA")
	if dir == "" {
		t.Skip("BRIDGE_TEST_DATA is not set")
	}
	paths, _ := filepath.Glob(filepath.Join(dir, "nbt", "*.nbt"))
	if len(paths) == 0 {
		t.Fatal("BRIDGE_TEST_DATA has no nbt/*.nbt")
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err == nil {
			data, err = Inflate(data, 1<<20)
		}
		if err == nil {
			err = check(data)
		}
		if err != nil {
			t.Errorf("%s: %v", filepath.Base(path), err)
		}
	}
}

func check(raw []byte) error {
	_, err := Parse(raw)
	return err
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(everyTag))
	f.Add(sample.Small(1)["nbt"])
	f.Fuzz(func(t *testing.T, raw []byte) {
		if check(raw) == nil && (check(raw[:len(raw)-1]) == nil || check(append(bytes.Clone(raw), 0)) == nil) {
			t.Fatal("a compound has two ends")
		}
	})
}

func FuzzInflate(f *testing.F) {
	f.Add([]byte(everyTag), uint16(10))
	f.Add(deflate("gzip", []byte(everyTag)), uint16(1000))
	f.Add(deflate("zlib", []byte(everyTag)), uint16(1000))
	f.Fuzz(func(t *testing.T, data []byte, limit uint16) {
		if raw, err := Inflate(data, int(limit)); err == nil && len(raw) > int(limit) && !bytes.Equal(raw, data) {
			t.Fatalf("inflated to %d bytes with a limit of %d", len(raw), limit)
		}
	})
}
