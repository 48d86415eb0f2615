package store

import (
	"encoding/binary"
	"io"

	"go.etcd.io/bbolt"
)

// In bbolt's format, a page is a header, its elements, and then their keys and values.
const pageHeaderSize, elementSize = 16, 16

const (
	maxDepth   = 32                      // far beyond any real tree, so only a loop reaches it
	maxKeySize = uint32(len(Key{}.Hash)) // the buckets' names are shorter
)

// pages finds the damage that bbolt's own Tx.Check cannot be trusted with. That runs in a goroutine where
// nothing can recover: a damaged key offset faults the process, and a loop of pages overflows its stack. And it
// accepts a branch key that is too low. So this reads the file, not bbolt's map, where an offset can land in other memory.
type pages struct {
	tx   *bbolt.Tx
	file io.ReaderAt
}

// fit reports whether the pages' lengths add up, and every branch is sound.
func (p pages) fit() bool {
	id, total := 0, int(p.tx.Size())/p.tx.DB().Info().PageSize
	for ; id < total; id++ {
		page, err := p.tx.Page(id)
		if err != nil || page.Type == "branch" && !p.branchFits(id, page.Count) {
			return false
		}
		if page.Type != "free" {
			id += page.OverflowCount
		}
	}
	return id == total
}

// branchFits wants each key to be the first below it. With a lower one, searches
// still work, but the next write there breaks the file.
func (p pages) branchFits(id, elements int) bool {
	for index := range elements {
		key, child := p.element(id, index)
		if key == "" || key != p.firstKey(child) {
			return false
		}
	}
	return true
}

func (p pages) firstKey(id int) string {
	for range maxDepth {
		key, child := p.element(id, 0)
		if child == 0 {
			return key
		}
		id = child
	}
	return ""
}

// element returns no key if it is damaged, and no child in a leaf.
func (p pages) element(id, index int) (key string, child int) {
	page, _ := p.tx.Page(id) // Beyond the last, there is no page.
	at := int64(id)*int64(p.tx.DB().Info().PageSize) + int64(pageHeaderSize+index*elementSize)
	fields := make([]byte, elementSize)
	if _, err := p.file.ReadAt(fields, at); err != nil || page == nil {
		return "", 0
	}
	switch page.Type {
	case "leaf": // flags, the key's offset and length, the value's length
		fields = fields[4:]
	case "branch": // the key's offset and length, the child
		child = int(binary.NativeEndian.Uint64(fields[8:])) //nolint:gosec // One that overflows is no page.
	default:
		return "", 0
	}
	offset, length := binary.NativeEndian.Uint32(fields), binary.NativeEndian.Uint32(fields[4:])
	if length > maxKeySize {
		return "", 0
	}
	raw := make([]byte, length)
	if _, err := p.file.ReadAt(raw, at+int64(offset)); err != nil {
		return "", 0
	}
	return string(raw), child
}
