package main

import (
	"context"
	"regexp"
	"testing"
	"time"

	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/testkit/journey"
)

func TestServeLogsItsLastRequestBeforeItExits(t *testing.T) {
	out := &journey.Log{}
	root := rootCommand([]string{"PORTNER_BASE_URL=https://go.test", "PORTNER_SESSION_SECRET=" + secret, "PORTNER_LISTEN=127.0.0.1:0"})
	root.SetArgs([]string{"serve"})
	root.SetErr(out)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	stopped := make(chan error, 1)
	go func() { stopped <- root.ExecuteContext(ctx) }()

	var address string
	for ; address == ""; time.Sleep(10 * time.Millisecond) {
		if address = regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(out.String()); len(stopped) > 0 {
			t.Fatal(<-stopped)
		}
	}
	journey.NewBrowser(t, outside.NewTransport(), "http://"+address).Get("/auth/session")
	stop()
	journey.Equal(t, "stopping", <-stopped, nil)
	journey.Contains(t, out.String(), `"msg":"request","site":"go.test"`, `"path":"/auth/session","status":200`)
}
