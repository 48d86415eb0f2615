package api

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"
)

func frame(opcode byte, size int) []byte {
	head := []byte{0x80 | opcode, 0x80 | byte(size)}
	if size > math.MaxUint16 {
		head = binary.BigEndian.AppendUint64([]byte{head[0], 0x80 | 127}, uint64(size))
	} else if size > 125 {
		head = binary.BigEndian.AppendUint16([]byte{head[0], 0x80 | 126}, uint16(size))
	}
	return append(head, bytes.Repeat([]byte{0x81}, 4+size)...) // A mask and a payload that look like messages.
}

func FuzzFrames(f *testing.F) {
	for _, size := range []uint32{0, 125, 126, 65535, 65536} {
		f.Add(size, uint16(0), []byte{0x82, 0xff})
		f.Add(size, uint16(6), []byte{})
	}
	f.Fuzz(func(t *testing.T, size uint32, piece uint16, junk []byte) {
		var seen frames
		for _, opcode := range []byte{9, 2, 10, 0, 9} {
			length := int(size % 70_000)
			if opcode >= 8 {
				length %= 126
			}
			for part := range slices.Chunk(frame(opcode, length), int(piece)+1) {
				if seen.haveData(part) != (opcode < 8) {
					t.Fatalf("a frame with the opcode %d is taken for another", opcode)
				}
			}
		}
		if seen.haveData(junk); len(seen.head) > 10 {
			t.Errorf("%d bytes are kept", len(seen.head))
		}
	})
}
