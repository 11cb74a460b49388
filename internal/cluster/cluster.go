// Package cluster is what one cluster's sidecars and admin commands share on
// NATS: the buckets, the heartbeats, and the questions they ask each other.
package cluster

import (
	"context"
	"crypto/rand"
	"errors"

	"github.com/nats-io/nats.go"

	"playerbridge/backup"
	"playerbridge/internal/config"
	"playerbridge/internal/kv"
	"playerbridge/internal/names"
	"playerbridge/lock"
)

// idKey holds a random id in the players' bucket. A purge or a deletion takes
// it along, and a backup of the stream keeps it.
const idKey = "id"

// Cluster is one cluster on one connection.
type Cluster struct {
	Players *lock.Store
	Backups *backup.Store
	// PlayerBucket is the bucket behind Players.
	PlayerBucket *kv.Bucket

	conn         *nats.Conn
	subjects     string
	replicas     int
	backupBucket *kv.Bucket
	serverBucket *kv.Bucket
}

// On names cfg's cluster on conn, and contacts nobody.
func On(conn *nats.Conn, cfg config.Config) *Cluster {
	token := names.Token(cfg.Cluster)
	bucket := func(what string) *kv.Bucket { return kv.New(conn, "bridge-"+token+"-"+what) }
	c := &Cluster{
		conn: conn, subjects: "bridge." + token + ".", replicas: cfg.NATS.Replicas,
		PlayerBucket: bucket("players"), backupBucket: bucket("backups"), serverBucket: bucket("servers"),
	}
	c.Players = lock.NewStore(c.PlayerBucket)
	c.Backups = backup.NewStore(c.backupBucket, cfg.BackupHistoryCount)
	return c
}

// Buckets lists the cluster's buckets.
func (c *Cluster) Buckets() []*kv.Bucket {
	return []*kv.Bucket{c.PlayerBucket, c.backupBucket, c.serverBucket}
}

// Ensure creates what is missing, and returns the id of the players' bucket.
func (c *Cluster) Ensure(ctx context.Context) (string, error) {
	if err := c.PlayerBucket.CheckPayload(); err != nil {
		return "", err
	}
	for _, bucket := range c.Buckets() {
		if err := bucket.Ensure(ctx, c.replicas); err != nil {
			return "", err
		}
	}
	for try := 0; ; try++ {
		value, err := c.PlayerBucket.Get(ctx, idKey)
		if err != nil || len(value.Data) > 0 {
			return string(value.Data), err
		}
		_, err = c.PlayerBucket.Update(ctx, idKey, value.Revision, []byte(rand.Text()), nil)
		if errors.Is(err, kv.ErrConflict) {
			err = kv.Backoff(ctx, try)
		}
		if err != nil {
			return "", err
		}
	}
}

// EnsureBackups creates the backups' bucket if it is missing.
func (c *Cluster) EnsureBackups(ctx context.Context) error {
	return c.backupBucket.Ensure(ctx, c.replicas)
}

// BucketID returns the id of the players' bucket, or "" if it is gone or was purged.
func (c *Cluster) BucketID(ctx context.Context) (string, error) {
	value, err := c.PlayerBucket.Get(ctx, idKey)
	if errors.Is(err, kv.ErrNoBucket) {
		return "", nil
	}
	return string(value.Data), err
}
