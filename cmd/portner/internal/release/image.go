package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/types"
)

// The Dockerfile describes the same image, and a test holds the two together.

const imageUser = 65532

func imageFiles(program file, roots []byte) []file {
	return []file{
		{name: "data/", mode: 0o700, owner: imageUser},
		folder("etc"),
		plain("etc/passwd", fmt.Appendf(nil, "portner:x:%d:%[1]d::/data:/sbin/nologin\n", imageUser)),
		folder("etc/ssl"),
		folder("etc/ssl/certs"),
		plain("etc/ssl/certs/ca-certificates.crt", roots),
		program,
	}
}

// imageConfig leaves /data unused until a setting names it. As a default, it would stop a
// container with a read-only root, and end the warning of a ledger that no volume keeps.
func (src source) imageConfig() v1.Config {
	return v1.Config{
		User:         fmt.Sprintf("%d:%[1]d", imageUser),
		WorkingDir:   "/",
		Env:          []string{"PORTNER_ADMIN_LISTEN=:9090"},
		ExposedPorts: map[string]struct{}{"8080/tcp": {}, "9090/tcp": {}},
		Entrypoint:   []string{"/portner"},
		Cmd:          []string{"serve"},
		Labels: map[string]string{
			"org.opencontainers.image.title":       "Portner",
			"org.opencontainers.image.description": "A login gateway for a web app",
			"org.opencontainers.image.version":     src.version,
			"org.opencontainers.image.revision":    src.revision,
		},
	}
}

func (src source) image(platform v1.Platform, program file, roots []byte) (v1.Image, error) {
	files, err := tarred(imageFiles(program, roots), src.committed)
	if err != nil {
		return nil, err
	}
	layer, err := tarball.LayerFromOpener(func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(files)), nil },
		tarball.WithMediaType(types.OCILayer), tarball.WithCompressionLevel(gzip.DefaultCompression), tarball.WithCompressedCaching)
	if err != nil {
		return nil, err
	}
	created := v1.Time{Time: src.committed}
	base, err := mutate.ConfigFile(mutate.ConfigMediaType(mutate.MediaType(empty.Image, types.OCIManifestSchema1), types.OCIConfigJSON),
		&v1.ConfigFile{OS: platform.OS, Architecture: platform.Architecture, Created: created, Config: src.imageConfig(), RootFS: v1.RootFS{Type: "layers"}})
	if err != nil {
		return nil, err
	}
	return mutate.Append(base, mutate.Addendum{Layer: layer, History: v1.History{Created: created}})
}
