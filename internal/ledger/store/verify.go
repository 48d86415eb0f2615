package store

import (
	"fmt"
	"io"
	"os"

	"go.etcd.io/bbolt"
)

var errMisfit = fmt.Errorf("%w: its pages do not fit together", errDamaged)

// verify reads a whole file, and changes nothing. Two kinds of damage get past it. Damage to the first two pages
// can look like a write that was cut off, so that bbolt undoes the last one. And a bucket that
// has come to contain itself is walked until memory runs out.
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
	return f.view(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return fmt.Errorf("%w: it is cut short", errDamaged)
		}
		return verifyContents(tx)
	})
}

func verifyContents(tx *bbolt.Tx) error {
	switch format := tx.Bucket([]byte(formatBucket)); {
	case format == nil || format.Sequence() < fileFormat:
		return fmt.Errorf("%w: it names no format", errDamaged)
	case format.Sequence() > fileFormat:
		return fmt.Errorf("%w, %d", errNewerFormat, format.Sequence())
	}
	raw, err := os.Open(tx.DB().Path())
	if err != nil {
		return err
	}
	defer raw.Close()
	// This fills the system's cache in large reads. A page at a time takes many times as long after a reboot.
	_, _ = io.Copy(io.Discard, raw) // What cannot be read is found by the checks.
	if !(pages{tx, raw}).fit() {
		return errMisfit
	}
	tx.Cursor().Bucket().Stats() // It visits every bucket's pages, here where a fault is caught.
	for kind := range kinds {
		if err := verifyBucket(bucketOf(tx, kind)); err != nil {
			return err
		}
	}
	// bbolt's check comes last, since it runs in a goroutine where nothing catches a fault.
	for range tx.Check(bbolt.WithKVStringer(unread{})) {
		err = errMisfit
	}
	return err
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
		_, err := decodeHeader(hash, raw)
		return err
	})
	if err == nil && count != bucket.Sequence() {
		return fmt.Errorf("%w: it has %d of %d entries", errDamaged, count, bucket.Sequence())
	}
	return err
}
