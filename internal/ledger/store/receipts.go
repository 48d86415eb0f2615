package store

// receiptBounds cover the writes that can be under way at once, and all the tokens in memory.
var receiptBounds = bounds{entries: [kinds]int{Revoked: 2000, Unconfirmed: 2000, Tokens: 10_000, Used: 2000, RevokedCookie: 2000}}

// receipts know which versions were last written, and which the disk or Redis is known to
// have. That a write is in no queue proves nothing: it may be on its way, or pushed out.
type receipts struct{ written, taken *memory }

func newReceipts() receipts { return receipts{newMemory(receiptBounds), newMemory(receiptBounds)} }

func (r receipts) expect(k Key, e Entry) { r.written.keep(k, e.withoutValue()) }
func (r receipts) expected(k Key) bool   { return r.written.held(k).Version > 0 }

func (r receipts) confirm(records ...Record) {
	for _, record := range records {
		r.taken.keep(record.Key, record.withoutValue())
	}
}

// void is for a Redis that has lost writes.
func (r receipts) void() { r.taken.clear() }

// cover reports whether both the entry in memory and the last write are confirmed.
func (r receipts) cover(k Key, held Entry) bool {
	version := max(held.Version, r.written.held(k).Version)
	return version > 0 && r.taken.held(k).Version >= version
}
