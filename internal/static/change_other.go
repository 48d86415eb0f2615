//go:build !unix

package static

import (
	"os"
	"time"
)

// lastChange has only times that a copy brings along, so here a file is summed each time.
func lastChange(*os.File) (inode uint64, changed time.Time, known bool) { return 0, time.Time{}, false }
