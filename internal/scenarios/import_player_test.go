package scenarios

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"playerbridge/internal/testbed"
)

// Windows PowerShell writes UTF-16 for `bridge player export Steve > steve.json`.
func TestAnExportedPlayerImportsFromUTF16(t *testing.T) {
	t.Parallel()
	s := testbed.StartSidecar(t, testbed.StartNATS(t), "alpha")
	visits(t, s, "s1", parts{"home": []byte(`"家🌲"`)})
	exported, path := cli(t, s, "player", "export", steve), filepath.Join(t.TempDir(), "steve.json")
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		data, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().Bytes([]byte(exported))
		must(t, err)
		must(t, os.WriteFile(path, data, 0o600))
		cli(t, s, "player", "delete", steve, "--yes")
		cli(t, s, "player", "import", path)
		if got := cli(t, s, "player", "export", steve); got != exported {
			t.Errorf("got %s, want %s", got, exported)
		}
	}
}
