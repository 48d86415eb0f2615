// Command release builds static archives and a container image, with checksums. Run it
// from the repository's root: go run ./cmd/portner/internal/release DIR [OS/ARCH ...]
package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log"
	"os"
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
	src, err := readSource(ctx)
	if err != nil {
		return err
	}
	roots, err := readRoots(os.Getenv("SSL_CERT_FILE"), systemRoots)
	if err != nil {
		return err
	}
	var products []file
	linux := map[string]file{}
	for _, target := range targets {
		goos, goarch, _ := strings.Cut(target, "/")
		program, err := src.compile(ctx, goos, goarch)
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		archive, err := src.archive(program, goos, goarch)
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		products = append(products, archive)
		if goos == "linux" {
			linux[goarch] = program
		}
	}
	if len(linux) > 0 {
		image, err := src.imageArchive(linux, roots)
		if err != nil {
			return fmt.Errorf("the image: %w", err)
		}
		products = append(products, image)
	}
	return save(dir, products)
}

func save(dir string, products []file) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	var sums []byte
	for _, product := range products {
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(product.content), product.name)
	}
	for _, product := range append(products, plain("SHA256SUMS", sums)) {
		if err := os.WriteFile(filepath.Join(dir, product.name), product.content, product.mode); err != nil {
			return err
		}
		fmt.Println(product.name)
	}
	return nil
}
