package static

import (
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"time"

	"github.com/portner/portner/internal/cached"
)

const (
	// maxSummed is the largest file whose ETag comes from its content.
	maxSummed = 4 << 20
	maxETags  = 4096
	// timeGrain is how coarse a file system's times can be. A file that is younger may change again unnoticed.
	timeGrain = 2 * time.Second
)

// version tells one content of a file from the next. A build may give all its files the same time
// of modification, and a new one can take an old one's inode, so it has the time that the system keeps.
type version struct {
	path          string
	size, changed int64
	inode         uint64
}

var etags = cached.NewLRU[version, string](maxETags)

// etagOf prefers content to time: replicas differ in their files' times, and reproducible builds do not differ at all.
func etagOf(file *os.File) (string, error) {
	info, err := file.Stat()
	if err != nil {
		return "", err
	}
	if info.Size() > maxSummed {
		return fmt.Sprintf(`"%x-%x"`, info.Size(), info.ModTime().UnixNano()), nil
	}
	inode, changed, known := lastChange(file)
	key := version{file.Name(), info.Size(), changed.UnixNano(), inode}
	if etag, ok := etags.Get(key); ok {
		return etag, nil
	}
	sum := crc32.NewIEEE()
	if _, err = io.Copy(sum, io.NewSectionReader(file, 0, info.Size())); err != nil {
		return "", err
	}
	etag := fmt.Sprintf(`"%x-%x"`, info.Size(), sum.Sum32())
	if known && time.Since(changed) > timeGrain {
		etags.Add(key, etag)
	}
	return etag, nil
}
