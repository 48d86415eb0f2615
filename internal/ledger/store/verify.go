package store

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"go.etcd.io/bbolt"
)

// verify reads a whole file, and changes nothing.
func verify(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if info.Size() == 0 {
		return fmt.Errorf("%w: it is empty", errDamaged)
	}
	f, err := openBolt(path, bbolt.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer f.close()
	if info, err = os.Stat(path); err != nil { // It may have grown while we waited for the lock.
		return err
	}
	readAhead(path)
	return f.view(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return fmt.Errorf("%w: it is cut short", errDamaged)
		}
		return verifyContents(tx)
	})
}

// readAhead brings a file into the system's cache in large reads. bbolt would
// fetch it a page at a time, which after a reboot takes many times as long.
func readAhead(path string) {
	if f, err := os.Open(filepath.Clean(path)); err == nil {
		_, _ = io.Copy(io.Discard, f) // What cannot be read is found by the checks.
		_ = f.Close()
	}
}

func verifyContents(tx *bbolt.Tx) error {
	switch format := tx.Bucket([]byte(formatBucket)); {
	case format == nil || format.Sequence() < fileFormat:
		return fmt.Errorf("%w: it names no format", errDamaged)
	case format.Sequence() > fileFormat:
		return fmt.Errorf("%w, %d", errNewerFormat, format.Sequence())
	}
	tx.Cursor().Bucket().Stats() // It visits every bucket's pages, here where a fault is caught.
	for kind := range kinds {
		if err := verifyBucket(bucketOf(tx, kind)); err != nil {
			return err
		}
	}
	if !pagesFit(tx) {
		return fmt.Errorf("%w: its pages do not fit together", errDamaged)
	}
	return nil
}

// pagesFit comes last, since bbolt's check runs in a goroutine where nothing
// catches a fault. It also believes any page's length, so those are added up first.
func pagesFit(tx *bbolt.Tx) bool {
	id, pages := 0, int(tx.Size())/tx.DB().Info().PageSize
	for ; id < pages; id++ {
		page, err := tx.Page(id)
		if err != nil {
			return false
		}
		if page.Type != "free" {
			id += page.OverflowCount
		}
	}
	if id != pages {
		return false
	}
	fit := true
	for range tx.Check(bbolt.WithKVStringer(unread{})) {
		fit = false
	}
	return fit
}

// unread keeps bbolt from quoting a key, whose damaged length may reach beyond the file.
type unread struct{}

func (unread) KeyToString([]byte) string   { return "" }
func (unread) ValueToString([]byte) string { return "" }

func verifyBucket(bucket *bbolt.Bucket) error {
	if bucket == nil {
		return fmt.Errorf("%w: a part is missing", errDamaged)
	}
	var count uint64
	err := bucket.ForEach(func(hash, raw []byte) error {
		count++
		if bucket.Get(hash) == nil { // A search reads the keys of the branches, which a walk passes by.
			return fmt.Errorf("%w: an entry cannot be found by its key", errDamaged)
		}
		_, err := decodeHeader(hash, raw)
		return err
	})
	if err == nil && count != bucket.Sequence() {
		return fmt.Errorf("%w: it has %d of %d entries", errDamaged, count, bucket.Sequence())
	}
	return err
}
