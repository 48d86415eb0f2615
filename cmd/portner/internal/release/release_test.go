package main

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-containerregistry/pkg/name"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

var example = source{version: "v1.0.0+rc", revision: "abc", committed: time.Unix(1_700_000_000, 0).UTC(), manual: []file{plain("docs/a.md", []byte("A"))}}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func programFor(arch string) file {
	return file{name: "portner", content: []byte("code for " + arch), mode: 0o755}
}

func exampleImage() []byte {
	return must(example.imageArchive(map[string]file{"amd64": programFor("amd64"), "arm64": programFor("arm64")}, []byte("roots"))).content
}

func TestTheImageIsTheSameEachTime(t *testing.T) {
	first := exampleImage()
	for range 10 {
		journey.Equal(t, "the same bytes", bytes.Equal(exampleImage(), first), true)
	}
}

func TestDockersListingHasEachArchitecture(t *testing.T) {
	archive := exampleImage()
	open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(archive)), nil }
	for _, arch := range []string{"amd64", "arm64"} {
		tag := must(name.NewTag("localhost/portner:v1.0.0-rc-" + arch))
		image := must(tarball.Image(open, &tag))
		config := must(image.ConfigFile())
		journey.Equal(t, "architecture", config.Architecture, arch)
		journey.Equal(t, "created", config.Created.UTC(), example.committed)
		journey.Contains(t, string(must(io.ReadAll(mutate.Extract(image)))), "code for "+arch)
	}
}

func TestTheDockerfileDescribesTheSameImage(t *testing.T) {
	build, image, _ := strings.Cut(string(must(os.ReadFile("../../../../Dockerfile"))), "FROM scratch\n")
	config := example.imageConfig()
	var want []string
	for _, f := range imageFiles(programFor("amd64"), nil) {
		switch path := "/" + strings.TrimSuffix(f.name, "/"); {
		case f.owner != 0:
			want = append(want, fmt.Sprintf("COPY --from=build --chown=%d:%[1]d %s %[2]s", f.owner, path))
		case path == "/etc/passwd":
			want = append(want, "COPY --from=build /passwd "+path)
			journey.Contains(t, build, strings.TrimSpace(string(f.content)))
		case !strings.HasSuffix(f.name, "/"):
			want = append(want, "COPY --from=build "+path+" "+path)
		}
	}
	for _, label := range []string{"org.opencontainers.image.title", "org.opencontainers.image.description"} {
		want = append(want, fmt.Sprintf("LABEL %s=%q", label, config.Labels[label]))
	}
	want = append(want, "USER "+config.User, "WORKDIR "+config.WorkingDir, "ENV "+strings.Join(config.Env, " "),
		"EXPOSE "+strings.Join(slices.Sorted(maps.Keys(config.ExposedPorts)), " "),
		"ENTRYPOINT "+string(must(json.Marshal(config.Entrypoint))), "CMD "+string(must(json.Marshal(config.Cmd))))
	got := slices.DeleteFunc(strings.Split(image, "\n"), func(line string) bool { return line == "" || line[0] == '#' })
	journey.Equal(t, "the last stage", strings.Join(got, "\n"), strings.Join(want, "\n"))
}

func TestTheWindowsArchiveIsAZip(t *testing.T) {
	archive := must(example.archive(programFor("amd64"), "windows", "amd64"))
	journey.Equal(t, "name", archive.name, "portner_v1.0.0+rc_windows_amd64.zip")
	files := must(zip.NewReader(bytes.NewReader(archive.content), int64(len(archive.content))))
	journey.Equal(t, "a page", string(must(fs.ReadFile(files, "portner_v1.0.0+rc_windows_amd64/docs/a.md"))), "A")
}

func TestFindingTheCABundle(t *testing.T) {
	dir, certificate := t.TempDir(), standin.CertificatePEM(standin.Certificate(standin.ClientKey(), time.Hour))
	good, bad, missing := filepath.Join(dir, "good"), filepath.Join(dir, "bad"), filepath.Join(dir, "missing")
	journey.Equal(t, "writing", os.WriteFile(good, []byte(certificate), 0o600), nil)
	journey.Equal(t, "writing", os.WriteFile(bad, []byte("text"), 0o600), nil)
	withKey := filepath.Join(dir, "with key")
	journey.Equal(t, "writing", os.WriteFile(withKey, []byte(certificate+standin.PrivatePEM(standin.ClientKey())), 0o600), nil)
	for _, c := range []struct {
		chosen string
		usual  []string
		gives  string
	}{
		{"", []string{missing, good}, certificate},
		{good, []string{bad}, certificate},
		{missing, []string{good}, missing},
		{withKey, nil, "has a private key"},
		{"", []string{bad, good}, bad + " has no certificate"},
		{"", []string{missing}, "install ca-certificates, or name a PEM file in SSL_CERT_FILE"},
	} {
		bundle, err := readRoots(c.chosen, c.usual)
		journey.Contains(t, fmt.Sprint(string(bundle), err), c.gives)
	}
}
