package main

import (
	"slices"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

const addConfig = "add --config portner.yaml"

func TestEveryCommandPointsAtTheFileBesideIt(t *testing.T) {
	for _, command := range []string{"check", "serve", "inspect"} {
		t.Chdir(t.TempDir())
		journey.Lacks(t, portner(t, "", nil, command), addConfig)

		initSite(t, withSecret, "--offline")
		journey.Contains(t, portner(t, "", nil, command), "error:", "GO_SESSION_SECRET", addConfig)
		journey.Contains(t, portner(t, "", []string{"PORTNER_CONFIG="}, command, "--env-file", write(t, ".env", "# PORTNER_CONFIG=a.yaml")), addConfig)

		other := write(t, "other.yaml", "language: en")
		for _, out := range []string{
			portner(t, "", nil, command, "--config", other),
			portner(t, "", []string{"PORTNER_CONFIG=" + other}, command),
			portner(t, "", nil, command, "--env-file", write(t, ".env", "A=b\nexport PORTNER_CONFIG='"+other+"'")),
		} {
			journey.Contains(t, out, "error:", "session_secret")
			journey.Lacks(t, out, addConfig)
		}
	}
}

func TestVariablesThatSufficeLeaveTheFileUnread(t *testing.T) {
	t.Chdir(t.TempDir())
	initSite(t, withSecret, "--offline")
	out := portner(t, "", least, "check", "--path", "/any")
	journey.Contains(t, out, addConfig, "https://go.test")
	journey.Lacks(t, out, "error:", "needs a login")
	journey.Contains(t, serveBriefly(t, least), `"level":"WARN","msg":"this folder has a portner.yaml`, "listening")

	named := append(slices.Clone(least), "PORTNER_CONFIG=portner.yaml")
	journey.Lacks(t, portner(t, "", named, "check", "--offline")+serveBriefly(t, named), addConfig)
}
