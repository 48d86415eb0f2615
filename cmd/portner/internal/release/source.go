package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// source is the checkout that is being released.
type source struct {
	version, revision string
	// committed dates every file, so that one commit gives the same bytes each time.
	committed time.Time
	// manual is what an archive has beside the program.
	manual []file
}

func readSource(ctx context.Context) (src source, err error) {
	if src.version, err = git(ctx, "describe", "--tags", "--always", "--dirty"); err != nil {
		return src, err
	}
	src.version = strings.ReplaceAll(src.version, "/", "-") // It goes into file names.
	commit, err := git(ctx, "log", "-1", "--no-show-signature", "--format=%H %ct")
	if err != nil {
		return src, err
	}
	var seconds int64
	if _, err := fmt.Sscan(commit, &src.revision, &seconds); err != nil {
		return src, fmt.Errorf("reading the commit %q: %w", commit, err)
	}
	src.committed = time.Unix(seconds, 0).UTC()

	// Only what git tracks: deploy may hold a site's .env.
	tracked, err := git(ctx, "ls-files", "-z", "README.md", "api/openapi.yaml", "deploy", "docs")
	if err != nil {
		return src, err
	}
	for name := range strings.SplitSeq(strings.TrimSuffix(tracked, "\x00"), "\x00") {
		content, err := os.ReadFile(name)
		if err != nil {
			return src, err
		}
		src.manual = append(src.manual, plain(name, content))
	}
	return src, nil
}

func git(ctx context.Context, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, "git", args...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("git %s: %w", args[0], err)
	}
	return strings.TrimSpace(string(out)), nil
}

func (src source) compile(ctx context.Context, goos, goarch string) (file, error) {
	stage, err := os.MkdirTemp("", "portner-release")
	if err != nil {
		return file{}, err
	}
	defer os.RemoveAll(stage)

	program := file{name: "portner", mode: 0o755}
	if goos == "windows" {
		program.name += ".exe"
	}
	path := filepath.Join(stage, program.name)
	build := exec.CommandContext(ctx, "go", "build", "-trimpath", "-ldflags=-s -w -X main.version="+src.version, "-o", path, "./cmd/portner")
	build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+goos, "GOARCH="+goarch), os.Stderr
	if err := build.Run(); err != nil {
		return file{}, err
	}
	program.content, err = os.ReadFile(path)
	return program, err
}
