//go:build unix

package static

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestAFileIsSummedOnceForEachContent(t *testing.T) {
	name := filepath.Join(t.TempDir(), "index.html")
	etag := func(content string, flag int) (string, error) {
		if content != "" { // As a reproducible build is copied over the last.
			time.Sleep(20 * time.Millisecond)
			journey.Equal(t, "writing", errors.Join(os.WriteFile(name, []byte(content), 0o600), os.Chtimes(name, time.Unix(1, 0), time.Unix(1, 0))), nil)
		}
		file, _ := os.OpenFile(name, flag, 0)
		defer file.Close()
		return etagOf(file)
	}
	first, _ := etag("one", os.O_RDONLY)
	time.Sleep(timeGrain + 50*time.Millisecond)
	_, err := etag("", os.O_WRONLY)
	journey.Equal(t, "a young file's sum is not kept", err != nil, true)
	_, _ = etag("", os.O_RDONLY)
	again, _ := etag("", os.O_WRONLY)
	journey.Equal(t, "with no reading", again, first)
	second, _ := etag("two", os.O_RDONLY)
	journey.Equal(t, "the same for other content", second == first, false)
}
