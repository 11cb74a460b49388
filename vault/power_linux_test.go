package vault

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

const writerVariable = "VAULT_WRITER_DIR"

// The third replaces the second, which is then removed. The first has a part of its own.
var written = []Entry{save(1, "a", "b"), save(2, "a"), save(3, "a")}

// As a child of the test, this binary fills a vault from its first thread, which is the one that is traced.
func init() {
	dir := os.Getenv(writerVariable)
	if dir == "" {
		return
	}
	runtime.LockOSThread()
	v, err := Open(dir, slog.New(slog.DiscardHandler), func(Entry) {})
	for _, e := range written {
		if err != nil || v.Put(e) != nil {
			os.Exit(1)
		}
		// The acknowledgement.
		fmt.Print("+")
	}
	os.Exit(0)
}

// platter is a model of one folder on a disk that keeps only what was fsynced.
type platter struct {
	t   *testing.T
	dir string
	// files keeps each inode open, so that its number is not used again.
	files map[uint64]*os.File
	// names and contents are what is safe.
	names    map[string]uint64
	contents map[uint64][]byte
}

func inode(info os.FileInfo) uint64 { return info.Sys().(*syscall.Stat_t).Ino }

func (d *platter) list() map[string]uint64 {
	names := map[string]uint64{}
	entries, err := os.ReadDir(d.dir)
	must(d.t, err)
	for _, entry := range entries {
		info, err := entry.Info()
		must(d.t, err)
		if names[entry.Name()] = inode(info); d.files[inode(info)] == nil {
			file, err := os.Open(filepath.Join(d.dir, entry.Name()))
			must(d.t, err)
			d.t.Cleanup(func() { _ = file.Close() })
			d.files[inode(info)] = file
		}
	}
	return names
}

func (d *platter) read(ino uint64) []byte {
	data, err := io.ReadAll(io.NewSectionReader(d.files[ino], 0, 1<<20))
	must(d.t, err)
	return data
}

func (d *platter) sync(info os.FileInfo) {
	if names := d.list(); info.IsDir() {
		d.names = names
	} else {
		d.contents[inode(info)] = d.read(inode(info))
	}
}

// crashes returns every folder that a crash can leave now: each change of a name
// may have reached the disk or not, and each file's new bytes in whole, in part or not at all.
func (d *platter) crashes() []map[string][]byte {
	now, folders := d.list(), []map[string][]byte{{}}
	all := maps.Clone(now)
	maps.Copy(all, d.names)
	for name := range all {
		var next []map[string][]byte
		for _, ino := range slices.Compact([]uint64{now[name], d.names[name]}) {
			if ino == 0 {
				next = append(next, folders...)
				continue
			}
			versions := [][]byte{d.contents[ino]}
			if data := d.read(ino); !slices.Equal(data, versions[0]) {
				versions = append(versions, data[:len(data)/2], data)
			}
			for _, data := range versions {
				for _, folder := range folders {
					folder = maps.Clone(folder)
					folder[name] = data
					next = append(next, folder)
				}
			}
		}
		folders = next
	}
	return folders
}

// trace runs the writer, and calls step before and after each of its system calls.
func trace(t *testing.T, d *platter, honourFsync bool, step func(acknowledged int)) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	out, err := os.Create(filepath.Join(t.TempDir(), "acknowledged"))
	must(t, err)
	defer out.Close()
	cmd := exec.Command(os.Args[0])
	cmd.Env, cmd.Stdout, cmd.SysProcAttr = append(os.Environ(), writerVariable+"="+d.dir), out, &syscall.SysProcAttr{Ptrace: true}
	if err := cmd.Start(); errors.Is(err, syscall.EPERM) {
		t.Skip("this system does not allow ptrace")
	} else {
		must(t, err)
	}
	pid := cmd.Process.Pid
	defer func() { _ = cmd.Process.Kill() }()
	var syncing os.FileInfo
	for signal, first := 0, true; ; first = false {
		var status unix.WaitStatus
		_, err := unix.Wait4(pid, &status, 0, nil)
		if must(t, err); !status.Stopped() {
			if status.ExitStatus() != 0 {
				t.Fatalf("the writer ended with %v", status)
			}
			return
		}
		if signal = 0; first {
			must(t, unix.PtraceSetOptions(pid, unix.PTRACE_O_TRACESYSGOOD))
		} else if status.StopSignal() != unix.SIGTRAP|0x80 {
			signal = int(status.StopSignal())
		} else {
			// struct ptrace_syscall_info, as 64-bit words: the kind, two addresses, the call's number, its first argument.
			var info [11]uint64
			_, _, _ = unix.Syscall6(unix.SYS_PTRACE, unix.PTRACE_GET_SYSCALL_INFO, uintptr(pid), unsafe.Sizeof(info), uintptr(unsafe.Pointer(&info)), 0, 0)
			if syncing != nil && honourFsync {
				d.sync(syncing)
			}
			if syncing = nil; byte(info[0]) == unix.PTRACE_SYSCALL_INFO_ENTRY && info[3] == unix.SYS_FSYNC {
				syncing, _ = os.Stat(fmt.Sprintf("/proc/%d/fd/%d", pid, info[4]))
			}
			acknowledged, err := out.Stat()
			must(t, err)
			step(int(acknowledged.Size()))
		}
		must(t, unix.PtraceSyscall(pid, signal))
	}
}

// powerCuts opens each distinct folder that a crash can leave, and returns how many there were and what was wrong.
func powerCuts(t *testing.T, honourFsync bool) (tried int, faults []string) {
	d := &platter{t: t, dir: t.TempDir(), files: map[uint64]*os.File{}, contents: map[uint64][]byte{}}
	seen, last := map[string]bool{}, 0
	trace(t, d, honourFsync, func(acknowledged int) {
		last = acknowledged
		for _, folder := range d.crashes() {
			key := fmt.Sprint(acknowledged, folder)
			if seen[key] || len(faults) > 0 {
				continue
			}
			seen[key] = true
			dir := t.TempDir()
			for name, data := range folder {
				must(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
			}
			v, _ := open(t, dir)
			seqs := drain(t, v, "p")
			kept := acknowledged == 0 || len(seqs) > 0 && seqs[0] == 1 && seqs[len(seqs)-1] >= uint64(acknowledged)
			if !kept || !slices.IsSorted(seqs) || len(v.Damaged()) > 0 {
				faults = append(faults, fmt.Sprintf("with %d acknowledged, %v replays %v; damaged: %v", acknowledged, slices.Sorted(maps.Keys(folder)), seqs, v.Damaged()))
			}
		}
	})
	if last != len(written) {
		t.Fatalf("the trace saw %d acknowledgements", last)
	}
	return len(seen), faults
}

func TestAPowerCutAtAnySystemCallOfAWriteLosesNothingAcknowledged(t *testing.T) {
	tried, faults := powerCuts(t, true)
	if t.Logf("%d folders", tried); len(faults) > 0 {
		t.Error(faults)
	}
}

func TestThePowerCutsWouldShowAMissingFsync(t *testing.T) {
	if _, faults := powerCuts(t, false); len(faults) == 0 {
		t.Error("a disk that ignores fsync lost nothing")
	}
}
