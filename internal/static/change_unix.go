//go:build unix

package static

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// lastChange returns the file's ctime, which no program can set.
func lastChange(file *os.File) (inode uint64, changed time.Time, known bool) {
	var stat unix.Stat_t
	err := unix.Fstat(int(file.Fd()), &stat)
	return stat.Ino, time.Unix(stat.Ctim.Unix()), err == nil
}
