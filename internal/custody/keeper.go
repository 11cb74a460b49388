// Package custody is a sidecar's watch over the store as a whole. It remembers
// the buckets, compares notes with the other sidecars, notices a copied data
// folder, and looks for its own writes whenever NATS may have lost some.
package custody

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"playerbridge/internal/cluster"
	"playerbridge/internal/evidence"
	"playerbridge/internal/folder"
	"playerbridge/internal/names"
	"playerbridge/internal/permit"
	"playerbridge/internal/witness"
)

const (
	announceInterval = 3 * time.Second
	// reportLife is how long another sidecar's word counts after it was last heard.
	reportLife = 2*announceInterval + time.Second
	// rememberInterval is how often the buckets' revisions are noted on the disk.
	rememberInterval = 10 * time.Second
	// maxLockedOut bounds a list that needs no login to get on.
	maxLockedOut = 64
)

// Sidecar is what a Keeper needs of its sidecar.
type Sidecar struct {
	Server, Process string
	Cluster         *cluster.Cluster
	Folder          *folder.Folder
	Log             *slog.Logger
	// Spawn runs a task for as long as the sidecar lives.
	Spawn func(func(context.Context))
	// Adopted is called before the players' bucket is exchanged for another.
	Adopted func()
	// Unproven and Missed are those of witness.Server.
	Unproven func(key string) error
	Missed   func(ctx context.Context, key string, why error) uint64
}

// Keeper has the custody of one sidecar's buckets.
type Keeper struct {
	Sidecar
	Players, Documents *Bucket
	backups            *Bucket

	notes *witness.Notes
	// writes counts on from the tally, so that it never goes back.
	writes atomic.Uint64
	// saving is held while the folder's files are written.
	saving                sync.Mutex
	saved                 folder.Memory
	remembered, announced time.Time

	// mu also guards the buckets' state.
	mu    sync.Mutex
	heard map[string]heard
	// lockedOut lists the servers that NATS has refused, and that must be heard before the players' bucket is made.
	lockedOut []string
}

type heard struct {
	cluster.Report
	at time.Time
}

// Open reads what the folder knows, and makes the cluster's witness this sidecar's. It contacts nobody.
func Open(s Sidecar) (*Keeper, error) {
	memory, err := s.Folder.Memory()
	if err != nil {
		return nil, err
	}
	notes, whole, err := witness.OpenNotes(s.Folder.NotesFile())
	if err == nil && !whole {
		// A world's file may be overwritten only as long as a note would show that its save is gone.
		err = s.Folder.ForgetAllKnown()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use dataDir: %w", err)
	}
	k := &Keeper{Sidecar: s, notes: notes, saved: memory, heard: map[string]heard{}}
	k.Players = newBucket(k, cluster.Players, memory.Bucket)
	k.Documents = newBucket(k, cluster.Documents, memory.Documents)
	k.backups = newBucket(k, cluster.Backups, memory.Backups)
	k.Players.read = func(ctx context.Context, key string) error {
		player, _ := names.Text(strings.TrimPrefix(key, cluster.Players.Prefix()))
		_, err := s.Cluster.Players.Get(ctx, player)
		return err
	}
	for _, b := range []*Bucket{k.Documents, k.backups} {
		b.read = func(ctx context.Context, key string) error {
			bucket := s.Cluster.Bucket(b.kind)
			get := bucket.Get
			if b.kind == cluster.Backups {
				get = bucket.GetLarge
			}
			_, reading, err := s.Cluster.Witness.Get(ctx, bucket, key, get)
			return cmp.Or(err, reading.Err())
		}
	}
	k.writes.Store(max((s.Folder.Tally()+1)<<32, notes.HighestCount(k.writer())))
	s.Cluster.Witness.Notes = notes
	s.Cluster.Witness.Server = &witness.Server{
		Name: s.Server, Same: k.same, Unproven: s.Unproven, Missed: s.Missed,
		Stamp: func() evidence.Write { return evidence.Write{Writer: k.writer(), Count: k.writes.Add(1)} },
	}
	for _, name := range s.Folder.Damaged {
		s.Log.Warn("a file of the data folder is damaged, and is made anew", "file", name)
	}
	if s.Folder.Copied() {
		k.warnOfCopy()
	}
	return k, s.Cluster.HearReports(k.hear, k.report)
}

func (k *Keeper) same(ctx context.Context, key string) error {
	for _, b := range []*Bucket{k.Players, k.Documents} {
		if strings.HasPrefix(key, b.kind.Prefix()) {
			return b.Same(ctx)
		}
	}
	return nil
}

func (k *Keeper) writer() uint64 { return evidence.Digest(k.Folder.ID()) }

func (k *Keeper) warnOfCopy() {
	k.Log.Warn("this data folder is a copy, or was moved from another disk, so it frees none of the original's locks; " +
		"if the original is gone for good, `bridge sessions clean --server` frees them")
}

func (k *Keeper) hear(report cluster.Report) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if report.Process != k.Process {
		k.heard[report.Process] = heard{report, time.Now()}
		k.lockedOut = slices.DeleteFunc(k.lockedOut, func(server string) bool { return server == report.Server })
	}
}

func (k *Keeper) report() cluster.Report {
	k.mu.Lock()
	defer k.mu.Unlock()
	report := cluster.Report{Server: k.Server, Process: k.Process, Buckets: map[cluster.Kind]evidence.Claim{}}
	for _, b := range []*Bucket{k.Players, k.backups, k.Documents} {
		report.Buckets[b.kind] = b.own()
	}
	report.LockedOut = k.awaited()
	return report
}

// awaited is empty once the players' bucket is known. The caller has mu.
func (k *Keeper) awaited() []string {
	if k.Players.claim.ID != "" {
		return nil
	}
	return slices.Clone(k.lockedOut)
}

// await notes the servers that NATS has refused, unless they have got in since. They
// stay noted when they give up, since an admin stops them to change their login.
func (k *Keeper) await(refused []string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, server := range refused {
		in := slices.ContainsFunc(k.others(), func(r cluster.Report) bool { return r.Server == server })
		if !in && !slices.Contains(k.lockedOut, server) && len(k.lockedOut) < maxLockedOut {
			k.lockedOut = append(k.lockedOut, server)
		}
	}
}

// others returns the reports that still count. The caller has mu.
func (k *Keeper) others() (reports []cluster.Report) {
	maps.DeleteFunc(k.heard, func(_ string, h heard) bool { return time.Since(h.at) > reportLife })
	for _, process := range slices.Sorted(maps.Keys(k.heard)) {
		reports = append(reports, k.heard[process].Report)
	}
	return reports
}

// Muster asks the running sidecars now, and judges the players' bucket by what they say.
func (k *Keeper) Muster(ctx context.Context) error {
	if err := k.roll(ctx); err != nil {
		return err
	}
	_, err := k.Players.look(ctx)
	return err
}

func (k *Keeper) roll(ctx context.Context) error {
	reports, err := k.Cluster.Roll(ctx, false)
	for _, report := range reports {
		k.hear(report)
	}
	return err
}

// Attach makes sure that the players' bucket is the one that all know, and makes it only if nobody knows any.
// lockedOut lists the servers that cannot be asked, because NATS refuses their login.
func (k *Keeper) Attach(ctx context.Context, lockedOut func() []string) error {
	k.announce()
	if err := k.Cluster.PlayerBucket.CheckPayload(); err != nil {
		return err
	}
	if !k.Players.known() {
		if err := k.roll(ctx); err != nil {
			return err
		}
		k.await(lockedOut())
	}
	if err := k.Players.attach(ctx); err != nil {
		return err
	}
	// A history that is lost or denied holds nobody up. Doctor and the commands that read it report the loss.
	if err := k.backups.attach(ctx); err != nil && !unusable(err) {
		return err
	}
	return k.Cluster.EnsureOthers(ctx)
}

// unusable reports whether only an admin can end an error about a bucket.
func unusable(err error) bool {
	_, lost := errors.AsType[*cluster.Distrust](err)
	return lost || permit.Denied(err)
}

// Bucket is the custody of a kind. It is the players' for one that is unknown.
func (k *Keeper) Bucket(kind cluster.Kind) *Bucket {
	return cmp.Or(map[cluster.Kind]*Bucket{cluster.Documents: k.Documents, cluster.Backups: k.backups}[kind], k.Players)
}

// Enrol compares the folder with what it last told the store, and tells it more. It comes
// after Attach, once this process has the server's name, and before any lock is touched.
func (k *Keeper) Enrol(ctx context.Context) error {
	k.saving.Lock()
	defer k.saving.Unlock()
	age, err := k.compare(ctx)
	if age == evidence.StoreIsOlder {
		// On a full disk the doubt still lasts as long as this process.
		_ = k.notes.Doubt(cluster.Players.Prefix())
		k.Doubt()
	}
	if age == evidence.Copy {
		if err = k.Folder.Disown(); err == nil {
			k.warnOfCopy()
		}
	}
	if err != nil {
		return err
	}
	return k.tell(ctx)
}

// compare also sees to the doubts that an older store raises. The caller has saving.
func (k *Keeper) compare(ctx context.Context) (evidence.Age, error) {
	own := evidence.Folder{Tally: k.Folder.Tally()}
	if k.saved.Teller == k.Folder.ID() {
		own.Told = k.saved.Told
	}
	stored, err := k.Cluster.Tally(ctx, k.Folder.ID())
	if err != nil {
		return evidence.InStep, err
	}
	age := evidence.JudgeFolder(own, "", stored.Tally)
	k.mu.Lock()
	defer k.mu.Unlock()
	// A record shows what it descends from. A document does not, so all are in doubt.
	k.Documents.claim.Forked = age == evidence.StoreIsOlder && stored.Documents < k.Documents.claim.Revision && k.Documents.claim.ID == k.saved.Documents.ID
	return age, nil
}

// tell advances the tally. The caller has saving.
func (k *Keeper) tell(ctx context.Context) error {
	k.remembered = time.Now()
	_ = k.notes.Sync()
	documents := k.report().Buckets[cluster.Documents]
	// A doubt stands only while the older tally does. A full disk makes the evidence older, and must not stop joins.
	if !documents.Forked && k.Folder.Advance() == nil {
		if err := k.Cluster.Tell(ctx, k.Folder.ID(), cluster.Tally{Tally: k.Folder.Tally(), Documents: documents.Revision}); err != nil {
			return err
		}
		k.saved.Told, k.saved.Teller = k.Folder.Tally(), k.Folder.ID()
	}
	_ = k.save()
	return nil
}

// memory is what there is to remember. The caller has saving.
func (k *Keeper) memory() folder.Memory {
	k.mu.Lock()
	defer k.mu.Unlock()
	m := k.saved
	m.Name, m.Bucket, m.Backups, m.Documents = k.Cluster.PlayerBucket.Name(), k.Players.memory(), k.backups.memory(), k.Documents.memory()
	return m
}

// save writes the memory. The caller has saving.
func (k *Keeper) save() error {
	m := k.memory()
	err := k.Folder.Remember(m)
	if err == nil {
		k.saved = m
	}
	return err
}

func (k *Keeper) announce() {
	k.announced = time.Now()
	k.Cluster.Announce(k.report())
}

// Watch is the check of each heartbeat. Call landed once that is written, so that
// a write which a power cut catches before its fsync is not taken for a rollback.
func (k *Keeper) Watch(ctx context.Context) (landed func(), err error) {
	if time.Since(k.announced) > announceInterval {
		k.announce()
	}
	sight, err := k.Players.look(ctx)
	return func() {
		k.Players.Reach(sight.Last)
		// If that fails the store has trouble, which the next heartbeat finds.
		_ = k.remember(ctx, rememberInterval)
	}, err
}

func (k *Keeper) remember(ctx context.Context, interval time.Duration) error {
	k.saving.Lock()
	defer k.saving.Unlock()
	if time.Since(k.remembered) < interval || k.memory() == k.saved {
		return nil
	}
	return k.tell(ctx)
}

// Sweep does what no join waits for: it marks what the first release has written since.
func (k *Keeper) Sweep(ctx context.Context) error {
	_, err := k.Cluster.Witness.Marks.Mend(ctx, 0)
	err = errors.Join(err, k.Players.census(ctx), k.backups.census(ctx))
	if _, missing := k.Cluster.Bucket(cluster.Documents).Info(ctx); missing == nil {
		err = errors.Join(err, k.Documents.Check(ctx, true), k.Documents.census(ctx))
	}
	return err
}

// Leave has the store know of an orderly stop's last state.
func (k *Keeper) Leave(ctx context.Context) {
	_ = k.remember(ctx, 0)
}

// Close takes this sidecar's claims back, and comes before the connection's end.
func (k *Keeper) Close() {
	k.Cluster.Announce(cluster.Report{Server: k.Server, Process: k.Process})
	k.saving.Lock()
	defer k.saving.Unlock()
	if k.memory() != k.saved && k.Players.known() {
		_ = k.save()
	}
	_ = k.notes.Close()
}

// Doubt has all writes looked for again, as if NATS had been started anew.
func (k *Keeper) Doubt() {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, b := range []*Bucket{k.Players, k.backups, k.Documents} {
		b.surveyed, b.settled, b.surveying, b.settling = "", "", nil, nil
	}
}
