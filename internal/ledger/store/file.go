package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"runtime/debug"
	"slices"
	"sync/atomic"

	"go.etcd.io/bbolt"
)

var errDamaged = errors.New("damaged")

// file is the ledger in bbolt. Each kind has a bucket, whose sequence is its
// number of entries. A value is "checksum, version, expires, seal".
type file struct {
	db     *bbolt.DB
	broken atomic.Pointer[error] // bbolt has panicked, and may hold its locks for ever
	keys   [kinds]filter         // all that it has had since it was opened
}

const checksumSize, headerSize = 4, 4 + 8 + 8

func checksum(hash, rest []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(hash), crc32.IEEETable, rest)
}

func encode(r Record) []byte {
	raw := make([]byte, checksumSize, headerSize+len(r.Value))
	raw, _ = binary.Append(raw, binary.BigEndian, []int64{r.Version, r.Expires}) // Numbers always encode.
	raw = append(raw, r.Value...)
	binary.BigEndian.PutUint32(raw, checksum(r.Hash[:], raw[checksumSize:]))
	return raw
}

// decode takes nil for no entry.
func decode(hash, raw []byte) (Entry, error) {
	e, err := decodeHeader(hash, raw)
	if err == nil && raw != nil {
		e.Value = string(raw[headerSize:])
	}
	return e, err
}

// decodeHeader checks the value too, but spares the copy.
func decodeHeader(hash, raw []byte) (Entry, error) {
	if raw == nil {
		return Entry{}, nil
	}
	if len(raw) < headerSize || binary.BigEndian.Uint32(raw) != checksum(hash, raw[checksumSize:]) {
		return Entry{}, fmt.Errorf("%w: an entry fails its checksum", errDamaged)
	}
	var numbers [2]int64
	_, err := binary.Decode(raw[checksumSize:], binary.BigEndian, numbers[:])
	return Entry{Version: numbers[0], Expires: numbers[1]}, err
}

// guarded turns into an error what bbolt does on a damaged file: it panics, or reads outside its map.
func (f *file) guarded(do func() error) (err error) {
	if broken := f.broken.Load(); broken != nil {
		return *broken
	}
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %.100s", errDamaged, fmt.Sprint(cause))
			f.broken.Store(new(err))
		}
	}()
	return do()
}

func (f *file) view(do func(*bbolt.Tx) error) error {
	return f.guarded(func() error { return f.db.View(do) })
}

func (f *file) update(do func(*bbolt.Tx) error) error {
	return f.guarded(func() error { return f.db.Update(do) })
}

func (f *file) close() error { return f.guarded(f.db.Close) }

func bucketOf(tx *bbolt.Tx, kind Kind) *bbolt.Bucket { return tx.Bucket([]byte(storedNames[kind])) }

func (f *file) get(k Key) (Entry, error)  { return f.read(k, decode) }
func (f *file) head(k Key) (Entry, error) { return f.read(k, decodeHeader) }

func (f *file) read(k Key, decode func(hash, raw []byte) (Entry, error)) (e Entry, err error) {
	err = f.view(func(tx *bbolt.Tx) error {
		e, err = decode(k.Hash[:], bucketOf(tx, k.Kind).Get(k.Hash[:]))
		return err
	})
	return e, err
}

// lacks is true of most keys that hold nothing, and reads nothing. It needs noteKeys.
func (f *file) lacks(k Key) bool { return f.keys[k.Kind].lacks(k.Hash) }

func (f *file) noteKeys() error {
	return f.view(func(tx *bbolt.Tx) error {
		for kind := range kinds {
			cursor := bucketOf(tx, kind).Cursor()
			for hash, _ := cursor.First(); hash != nil; hash, _ = cursor.Next() {
				f.keys[kind].add([16]byte(hash))
			}
		}
		return nil
	})
}

// put returns once the records are synced.
func (f *file) put(records []Record) error {
	return f.update(func(tx *bbolt.Tx) error {
		for _, r := range records {
			f.keys[r.Kind].add(r.Hash)
			if err := insert(bucketOf(tx, r.Kind), r); err != nil {
				return err
			}
		}
		return nil
	})
}

func insert(bucket *bbolt.Bucket, r Record) error {
	raw := bucket.Get(r.Hash[:])
	if held, err := decodeHeader(r.Hash[:], raw); err == nil && held.Live().Version >= r.Version {
		return nil
	}
	if raw == nil {
		if err := makeRoom(bucket, r.Key); err != nil {
			return err
		}
	}
	return bucket.Put(r.Hash[:], encode(r))
}

func makeRoom(bucket *bbolt.Bucket, k Key) error {
	if k.Kind != Unconfirmed || bucket.Sequence() < maxUnconfirmed {
		return bucket.SetSequence(bucket.Sequence() + 1)
	}
	cursor := bucket.Cursor()
	if neighbour, _ := cursor.Seek(k.Hash[:]); neighbour == nil {
		cursor.First()
	}
	return cursor.Delete()
}

// sweep removes what has expired, a batch at a time, so that no write waits long.
func (f *file) sweep(ctx context.Context) error {
	for kind := range kinds {
		for from := []byte{}; from != nil && ctx.Err() == nil; {
			expired, next, err := f.findExpired(kind, from)
			if err == nil && len(expired) > 0 {
				err = f.removeExpired(kind, expired)
			}
			if err != nil {
				return err
			}
			from = next
		}
	}
	return nil
}

func hasExpired(hash, raw []byte) bool {
	e, err := decodeHeader(hash, raw)
	return err == nil && e.Live() != e
}

// findExpired looks at one batch. next is nil after the last.
func (f *file) findExpired(kind Kind, from []byte) (expired [][]byte, next []byte, err error) {
	err = f.view(func(tx *bbolt.Tx) error {
		cursor := bucketOf(tx, kind).Cursor()
		hash, raw := cursor.Seek(from)
		for seen := 0; hash != nil && seen < batchSize; seen++ {
			if hasExpired(hash, raw) {
				expired = append(expired, bytes.Clone(hash))
			}
			hash, raw = cursor.Next()
		}
		next = bytes.Clone(hash)
		return nil
	})
	return expired, next, err
}

func (f *file) removeExpired(kind Kind, hashes [][]byte) error {
	return f.update(func(tx *bbolt.Tx) error {
		bucket := bucketOf(tx, kind)
		// One may have been written anew since it was found.
		for _, hash := range slices.DeleteFunc(hashes, func(hash []byte) bool { return !hasExpired(hash, bucket.Get(hash)) }) {
			if err := errors.Join(bucket.Delete(hash), bucket.SetSequence(bucket.Sequence()-1)); err != nil {
				return err
			}
		}
		return nil
	})
}
