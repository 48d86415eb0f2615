package store

import "iter"

// The most in one round trip or transaction, so that it ends within its time limit.
const batchSize, batchBytes = 500, 1 << 20

// batches splits records, in order. One that is too large for any batch goes alone.
func batches(records []Record) iter.Seq[[]Record] {
	return func(yield func([]Record) bool) {
		from, bytes := 0, 0
		for i, record := range records {
			if i-from == batchSize || i > from && bytes+len(record.Value) > batchBytes {
				if !yield(records[from:i]) {
					return
				}
				from, bytes = i, 0
			}
			bytes += len(record.Value)
		}
		if from < len(records) {
			yield(records[from:])
		}
	}
}
