package main

import (
	"encoding/json"
	"io/fs"
	"maps"
	"os"
	"path"
	"regexp"
	"slices"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
)

// imageName has a host, so that no runtime takes it for a public image to pull.
const imageName = "localhost/portner"

// notInTag is what a git tag may have, and an image's may not.
var notInTag = regexp.MustCompile(`[^\w.-]`)

// imageArchive packs an image for each architecture's program, as one OCI image layout.
func (src source) imageArchive(programs map[string]file, roots []byte) (file, error) {
	tag := notInTag.ReplaceAllString(src.version, "-")
	var index v1.ImageIndex = empty.Index
	var forDocker tarball.Manifest
	for _, arch := range slices.Sorted(maps.Keys(programs)) {
		platform := v1.Platform{OS: "linux", Architecture: arch}
		image, err := src.image(platform, programs[arch], roots)
		if err != nil {
			return file{}, err
		}
		manifest, err := image.Manifest()
		if err != nil {
			return file{}, err
		}
		index = mutate.AppendManifests(index, mutate.IndexAddendum{Add: image, Descriptor: v1.Descriptor{Platform: &platform}})
		// Docker's older image store reads only manifest.json, where a tag has one architecture.
		forDocker = append(forDocker, tarball.Descriptor{
			RepoTags: []string{imageName + ":" + tag + "-" + arch},
			Config:   blobPath(manifest.Config),
			Layers:   []string{blobPath(manifest.Layers[0])},
		})
	}
	files, err := layoutFiles(index, tag)
	if err != nil {
		return file{}, err
	}
	listing, err := json.Marshal(forDocker)
	if err != nil {
		return file{}, err
	}
	packed, err := tarred(append(files, plain("manifest.json", listing)), src.committed)
	return plain("portner_"+src.version+"_image.tar", packed), err
}

func blobPath(blob v1.Descriptor) string {
	return path.Join("blobs", blob.Digest.Algorithm, blob.Digest.Hex)
}

func layoutFiles(index v1.ImageIndex, tag string) (files []file, err error) {
	stage, err := os.MkdirTemp("", "portner-image")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(stage)

	names := map[string]string{"org.opencontainers.image.ref.name": tag, "io.containerd.image.name": imageName + ":" + tag}
	named := mutate.AppendManifests(empty.Index, mutate.IndexAddendum{Add: index, Descriptor: v1.Descriptor{Annotations: names}})
	if _, err := layout.Write(stage, named); err != nil {
		return nil, err
	}
	written := os.DirFS(stage)
	err = fs.WalkDir(written, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || name == ".":
		case entry.IsDir():
			files = append(files, folder(name))
		default:
			var content []byte
			content, err = fs.ReadFile(written, name)
			files = append(files, plain(name, content))
		}
		return err
	})
	return files, err
}
