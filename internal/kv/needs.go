package kv

import (
	"math"
	"strconv"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"playerbridge/internal/permit"
)

// Use is a way of using a bucket that has permissions of its own.
type Use int

const (
	Describing Use = iota
	Getting
	Peeking
	Writing
	Purging
	Scanning
	Creating
)

// Needs lists the permissions for one use of a bucket. key is like those that it is used with.
// No probe asks for a reply, and JetStream refuses each one that could change something.
func Needs(bucket string, use Use, key string) []permit.Need {
	stream, prefix := "KV_"+bucket, "$KV."+bucket+"."
	api := func(pattern, tail, body string) permit.Need {
		pattern = "$JS.API." + pattern
		probe := &nats.Msg{Subject: strings.TrimRight(pattern, "*>") + tail, Data: []byte(body)}
		return permit.Need{Op: permit.Publish, Subject: pattern, Probe: probe}
	}
	// A request that names another stream than its subject is refused.
	const otherStream, otherStreamsConsumer = `{"name":"permission-probe"}`, `{"stream_name":"permission-probe"}`
	switch use {
	case Describing:
		return []permit.Need{api("STREAM.INFO."+stream, "", "{}")}
	case Getting:
		return []permit.Need{api("STREAM.MSG.GET."+stream, "", `{"last_by_subj":"`+prefix+`permission-probe"}`)}
	case Peeking:
		return []permit.Need{api("DIRECT.GET."+stream+".>", prefix+key, "")}
	case Writing:
		return []permit.Need{{Op: permit.Publish, Subject: prefix + ">", Probe: &nats.Msg{Subject: prefix + key, Header: nats.Header{
			jetstream.ExpectedStreamHeader:      {"permission-probe"},
			jetstream.ExpectedLastSubjSeqHeader: {strconv.Itoa(math.MaxInt32)},
		}}}}
	case Purging:
		// seq and keep exclude each other, and no key has this name.
		return []permit.Need{api("STREAM.PURGE."+stream, "", `{"filter":"`+prefix+`permission-probe","seq":1,"keep":1}`)}
	case Scanning:
		return []permit.Need{
			api("CONSUMER.CREATE."+stream+".>", "permission-probe."+prefix+key, otherStreamsConsumer),
			api("CONSUMER.MSG.NEXT."+stream+".*", "permission-probe", ""),
			api("CONSUMER.DELETE."+stream+".*", "permission-probe", ""),
		}
	case Creating:
		return []permit.Need{api("STREAM.CREATE."+stream, "", otherStream), api("STREAM.UPDATE."+stream, "", otherStream)}
	}
	return nil
}

// consumerSubjects are those without which a consumer delivers nothing.
func (b *Bucket) consumerSubjects() []string {
	return []string{"$JS.API.CONSUMER.CREATE." + b.stream + ".>", "$JS.API.CONSUMER.MSG.NEXT." + b.stream + ".*", permit.Inboxes}
}
