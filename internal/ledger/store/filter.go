package store

import (
	"encoding/binary"
	"sync/atomic"
)

// filterWords makes half a megabyte. Of 100,000 keys in it, 1 in 400 others seems to be there too; of a million, 1 in 7.
const filterWords = 1 << 16

// filter is a Bloom filter: it knows most of the keys that were never added. They are hashes already, so it needs none of its own.
type filter [filterWords]atomic.Uint64

func (f *filter) place(hash [16]byte, nth int) (word *atomic.Uint64, bit uint64) {
	at := binary.BigEndian.Uint32(hash[4*nth:])
	return &f[at/64%filterWords], 1 << (at % 64)
}

func (f *filter) add(hash [16]byte) {
	for nth := range 2 {
		word, bit := f.place(hash, nth)
		word.Or(bit)
	}
}

func (f *filter) lacks(hash [16]byte) bool {
	for nth := range 2 {
		if word, bit := f.place(hash, nth); word.Load()&bit == 0 {
			return true
		}
	}
	return false
}
