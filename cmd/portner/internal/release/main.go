// Command release builds static archives with checksums. Run it from the
// repository's root: go run ./cmd/portner/internal/release DIR [OS/ARCH ...]
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

var allTargets = []string{"linux/amd64", "linux/arm64", "darwin/amd64", "darwin/arm64", "windows/amd64"}

func main() {
	if len(os.Args) < 2 {
		log.Fatal("usage: release DIR [OS/ARCH ...]")
	}
	targets := os.Args[2:]
	if len(targets) == 0 {
		targets = allTargets
	}
	if err := release(context.Background(), os.Args[1], targets); err != nil {
		log.Fatal(err)
	}
}

func release(ctx context.Context, dir string, targets []string) error {
	described, err := exec.CommandContext(ctx, "git", "describe", "--tags", "--always", "--dirty").Output()
	if err != nil {
		return fmt.Errorf("asking git for the version: %w", err)
	}
	version := strings.TrimSpace(string(described))
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	var sums []byte
	for _, target := range targets {
		name, archive, err := build(ctx, version, target)
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		if err := os.WriteFile(filepath.Join(dir, name), archive, 0o644); err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archive), name)
		fmt.Println(name)
	}
	return os.WriteFile(filepath.Join(dir, "SHA256SUMS"), sums, 0o644)
}

func build(ctx context.Context, version, target string) (name string, archive []byte, err error) {
	stage, err := os.MkdirTemp("", "portner-release")
	if err != nil {
		return "", nil, err
	}
	defer os.RemoveAll(stage)

	goos, goarch, _ := strings.Cut(target, "/")
	name = "portner_" + version + "_" + goos + "_" + goarch
	folder := filepath.Join(stage, name)
	readme, err := os.ReadFile("README.md")
	if err := errors.Join(err, os.CopyFS(filepath.Join(folder, "docs"), os.DirFS("docs")),
		os.WriteFile(filepath.Join(folder, "README.md"), readme, 0o644)); err != nil {
		return "", nil, err
	}
	compile := exec.CommandContext(ctx, "go", "build", "-trimpath", "-ldflags=-s -w -X main.version="+version, "-o", folder, "./cmd/portner")
	compile.Env, compile.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+goos, "GOARCH="+goarch), os.Stderr
	if err := compile.Run(); err != nil {
		return "", nil, err
	}

	var packed bytes.Buffer
	if goos == "windows" {
		zipped := zip.NewWriter(&packed)
		err = errors.Join(zipped.AddFS(os.DirFS(stage)), zipped.Close())
		return name + ".zip", packed.Bytes(), err
	}
	compressed := gzip.NewWriter(&packed)
	tarred := tar.NewWriter(compressed)
	err = errors.Join(tarred.AddFS(os.DirFS(stage)), tarred.Close(), compressed.Close())
	return name + ".tar.gz", packed.Bytes(), err
}
