package config

import (
	"fmt"
	"strings"
	"testing"
)

const modFile = `{
  "debug": true,
  "proxyMode": true,
  "rpcTimeoutSeconds": 9,
  "syncStats": false,
  "syncAdvancements": true,
  "filterMode": "whitelist",
  "filterKeys": [
    "Inventory",
    "Health"
  ],
  "dataBucketName": "players_A",
  "backupBucketName": "backups-a",
  "backupHistoryCount": 7,
  "backupPolicies": [
    {"enabled": false, "trigger": "DEATH", "options": {}},
    {"enabled": true, "trigger": "SHUTDOWN", "options": {}},
    {"enabled": true, "trigger": "INTERVAL", "options": {"minutes": 60.0}},
    {"enabled": true, "trigger": "DIMENSION_CHANGE", "options": {"dimensions": ["minecraft:the_end"]}}
  ]
}`

func TestTheModsFileGivesItsSettings(t *testing.T) {
	want := mustRead(t, `{logLevel: debug, proxyMode: true, rpcTimeoutSeconds: 9, syncStats: false, filterKeys: [Inventory, Health],
		backupHistoryCount: 7, autoBackupPolicies: [INTERVAL, DIMENSION_CHANGE], backupIntervalSeconds: 3600}`, nil)
	want.Mod = Mod{DataBucket: "players_A", BackupBucket: "backups-a", Used: true, debug: true}
	equal(t, mustRead(t, modFile, nil), want)
}

func TestTheModsFileCanBePastedWithOrWithoutItsBraces(t *testing.T) {
	const ours = "token: t\nnats:\n  url: h\n"
	want := mustRead(t, modFile, env{"BRIDGE_TOKEN": "t", "BRIDGE_NATS_URL": "h"})
	inner := strings.Trim(modFile, "{}\n")
	for _, paste := range []string{modFile, inner, inner + ", # the mod's", strings.ReplaceAll(inner, "  ", ""), strings.ReplaceAll(modFile, "  ", "\t")} {
		for _, text := range []string{ours + paste, paste + "\n" + ours, "token: t\n" + paste + "\nnats: {url: h}"} {
			equal(t, mustRead(t, text, nil), want)
		}
	}
}

func TestOurKeysWinOverTheMods(t *testing.T) {
	c := mustRead(t, "logLevel: warn\nbackupIntervalSeconds: 5\n"+modFile, env{"BRIDGE_AUTO_BACKUP_POLICIES": "LEAVE"})
	equal(t, []any{c.LogLevel, c.BackupIntervalSeconds, c.AutoBackupPolicies}, []any{"warn", 5, []string{"LEAVE"}})
}

func TestAnEmptyWhitelistSyncsEverythingOnlyInTheModsJSON(t *testing.T) {
	for text, want := range map[string]bool{
		`{"debug": false, "filterMode": "whitelist", "filterKeys": [], "presenceBucketName": "p"}`: true,
		`{"filterKeys": []}`:           false,
		"debug: false\nfilterKeys: []": false,
	} {
		equal(t, mustRead(t, text, nil).Filter().Keys.Has("Inventory"), want)
	}
}

func TestServeSaysWhatTheModsFileLacks(t *testing.T) {
	err := mustRead(t, modFile, nil).CheckServe()
	for _, want := range []string{"BRIDGE_TOKEN", "BRIDGE_NATS_URL", "BRIDGE_NATS_TOKEN", "nats-fabric.yml"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	equal(t, mustRead(t, modFile, env{"BRIDGE_TOKEN": "t", "BRIDGE_SERVER": "s"}).CheckServe(), nil)
}

func TestTheModsFileIsAlsoKnownByItsName(t *testing.T) {
	c, err := parse("config/nats-player-data-bridge.json", []byte(`{"filterMode": "whitelist", "filterKeys": []}`), func(string) string { return "" })
	equal(t, err, nil)
	equal(t, c.Filter().Keys.Has("Inventory"), true)
	equal(t, fmt.Sprint(c.CheckServe()), modNeeds)
}
