package store

// receiptBounds cover the writes that can be under way at once.
var receiptBounds = bounds{entries: [kinds]int{Revoked: 4096, Unverified: 4096, Tokens: 4096, Used: 4096, RevokedCookie: 4096}}

// receipts know which of the latest writes the disk or Redis has taken. That a
// write is in no queue proves nothing: it may be on its way, or pushed out.
type receipts struct{ written, taken *memory }

func newReceipts() receipts { return receipts{newMemory(receiptBounds), newMemory(receiptBounds)} }

func (r receipts) expect(k Key, e Entry) { r.written.keep(k, e.withoutValue()) }

func (r receipts) confirm(records ...Record) {
	for _, record := range records {
		if _, expected := r.written.get(record.Key); expected {
			r.taken.keep(record.Key, record.withoutValue())
		}
	}
}

// void is for a Redis that has lost writes.
func (r receipts) void() { r.taken.clear() }

func (r receipts) confirmed(k Key) bool {
	version := r.written.held(k).Version
	return version > 0 && r.taken.held(k).Version >= version
}
