package hook_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	hook "playerbridge/hooks/go"
)

// A whole visit of one player. It needs a running `bridge serve`, and its token in BRIDGE_TOKEN.
func Example() {
	// A real game reads its player here, on its own thread.
	capture := func(*hook.Session) hook.Snapshot {
		return hook.Snapshot{"wallet": []byte(`{"coins":12}`)}
	}
	address := os.Getenv("BRIDGE_LISTEN")
	if address == "" {
		address = "127.0.0.1:7420"
	}
	client, err := hook.New(hook.Config{
		Address:   address,
		Token:     os.Getenv("BRIDGE_TOKEN"),
		OnCapture: func(s *hook.Session, _ string) { s.Save(hook.Manual, capture(s)) },
		OnRelease: func(s *hook.Session, _ string) { s.Leave(capture(s)) }, // after freezing the player
		OnKick:    func(s *hook.Session, _ string) { s.Leave(capture(s)) }, // after disconnecting them
	})
	if err != nil {
		log.Print(err)
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	defer func() {
		if err := client.Close(ctx); err != nil {
			log.Print(err)
		}
	}()

	session, err := client.Join(ctx, hook.Login{Player: "steve", Name: "Steve"},
		func(_ *hook.Session, snapshot hook.Snapshot) error {
			fmt.Println("new player:", snapshot == nil)
			return nil
		})
	if err != nil {
		fmt.Println("login refused:", err)
		return
	}

	session.Save(hook.Autosave, capture(session)) // does not block

	stored, err := session.Leave(capture(session)).Wait(ctx)
	if err != nil {
		log.Print(err)
		return
	}
	fmt.Println("stored in", stored)
}
