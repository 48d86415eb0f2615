package store

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.etcd.io/bbolt"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/testkit/journey"
)

var quiet = slog.New(slog.DiscardHandler)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openDisk(t testing.TB, dir string, log *slog.Logger) *disk {
	t.Helper()
	s, err := OnDisk(dir, log)
	must(t, err)
	t.Cleanup(s.Close)
	return s.implementation.(*disk)
}

func numbered(kind Kind, i int) Key { return Key{kind, digest.Sum(strconv.Itoa(i))} }

// fill writes n entries past the cache, in few transactions.
func (d *disk) fill(t testing.TB, kind Kind, n int, e Entry) {
	records := make([]Record, n)
	for i := range records {
		records[i] = Record{numbered(kind, i), e}
	}
	slices.SortFunc(records, func(a, b Record) int { return bytes.Compare(a.Hash[:], b.Hash[:]) })
	must(t, d.file.put(records))
}

func (d *disk) count(t *testing.T, kind Kind) (n int) {
	must(t, d.file.view(func(tx *bbolt.Tx) error {
		n = bucketOf(tx, kind).Stats().KeyN
		return verifyContents(tx)
	}))
	return n
}

// limit keeps the file from growing beyond a size. Zero lifts that.
func (d *disk) limit(t *testing.T, size int) {
	tx, err := d.file.db.Begin(true) // For its lock.
	must(t, err)
	d.file.db.MaxSize = size
	must(t, tx.Rollback())
}

// asAfterAKill opens a copy of the file as it is now.
func (d *disk) asAfterAKill(t *testing.T) *disk {
	raw, err := os.ReadFile(d.file.db.Path())
	must(t, err)
	return openDisk(t, folderWith(t, raw), quiet)
}

func folderWith(t *testing.T, raw []byte) string {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, fileName), raw, 0o600))
	return dir
}

func TestAWriteIsInTheFileWhenItReturns(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	d, tokens := openDisk(t, dir, quiet), numbered(Tokens, 0)
	var winners atomic.Int64
	journey.InParallel(50, func(i int) {
		if d.Write(numbered(Revoked, i/2), NewEntry(1, "", time.Hour)) {
			winners.Add(1)
		}
		e, err := d.file.get(numbered(Revoked, i/2))
		journey.Equal(t, "saved", err == nil && e.Version == 1, true)
	})
	journey.Equal(t, "winners", winners.Load(), 25)
	d.Write(tokens, NewEntry(2, "seal", time.Hour))

	d = d.asAfterAKill(t)
	journey.Equal(t, "an older write wins", d.Write(tokens, NewEntry(1, "old", time.Hour)), false)
	journey.Equal(t, "tokens", d.Read(tokens).Value, "seal")
	d.Write(tokens, NewEntry(FinalVersion, "", time.Hour))
	journey.Equal(t, "erased tokens", d.asAfterAKill(t).Read(tokens).Value, "")

	for path, want := range map[string]os.FileMode{dir: 0o700, filepath.Join(dir, fileName): 0o600} {
		info, err := os.Stat(path)
		must(t, err)
		journey.Equal(t, "mode", info.Mode().Perm(), want)
	}
}

func TestNoLogoutIsForgottenForWantOfMemory(t *testing.T) {
	t.Parallel()
	d, n := openDisk(t, t.TempDir(), quiet), cacheBounds.entries[Revoked]+100
	own := numbered(Revoked, -1)
	journey.Equal(t, "before", d.Read(own), Entry{})
	d.Write(own, NewEntry(1, "", time.Hour))
	d.fill(t, Revoked, n, NewEntry(1, "", time.Hour))
	for i := range n {
		if d.Read(numbered(Revoked, i)).Version != 1 {
			t.Fatalf("logout %d is forgotten", i)
		}
	}
	journey.Equal(t, "in memory", d.known.held(own), Entry{})
	journey.Equal(t, "the first logout", d.Read(own).Version, 1)
}

func TestUnconfirmedEntriesAreBoundedOnDisk(t *testing.T) {
	t.Parallel()
	d := openDisk(t, t.TempDir(), quiet)
	d.fill(t, Unconfirmed, maxUnconfirmed, NewEntry(1, "", time.Hour))
	for _, k := range []Key{numbered(Unconfirmed, -1), {Unconfirmed, [16]byte(bytes.Repeat([]byte{0xff}, 16))}} {
		d.Write(k, NewEntry(1, "", time.Hour))
		e, err := d.file.get(k)
		journey.Equal(t, "the newest is kept", err == nil && e.Version == 1, true)
	}
	journey.Equal(t, "entries", d.count(t, Unconfirmed), maxUnconfirmed)
}

func TestExpiredEntriesGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := openDisk(t, t.TempDir(), quiet)
		d.fill(t, Tokens, 3*batchSize, NewEntry(5, "seal", time.Minute))
		journey.Equal(t, "before", d.Read(numbered(Tokens, 1)).Version, 5)
		time.Sleep(time.Minute)
		journey.Equal(t, "after", [2]Entry{d.Read(numbered(Tokens, 1)), d.Read(numbered(Tokens, 2))}, [2]Entry{})
		journey.Equal(t, "a lower version wins now", d.Write(numbered(Tokens, 0), NewEntry(1, "", 24*time.Hour)), true)
		time.Sleep(sweepEvery)
		journey.Equal(t, "entries", d.count(t, Tokens), 1)
	})
}

func TestWhileTheDiskIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := &journey.Log{}
		d := openDisk(t, t.TempDir(), slog.New(slog.NewTextHandler(log, nil)))
		d.fill(t, Revoked, 1, NewEntry(1, "", time.Hour))
		d.limit(t, 1)
		for i := range 3 {
			journey.Equal(t, "written", d.Write(numbered(Tokens, i), NewEntry(1, strings.Repeat("x", 100_000), time.Hour)), true)
		}
		time.Sleep(time.Minute)
		d.known.clear()
		journey.Equal(t, "old and new", [2]int64{d.Read(numbered(Revoked, 0)).Version, d.Read(numbered(Tokens, 2)).Version}, [2]int64{1, 1})
		journey.Equal(t, "unsaved and degraded", [2]bool{d.Unsaved(), d.Degraded()}, [2]bool{true, false})
		journey.Equal(t, "log lines", strings.Count(log.String(), "\n"), 1)

		d.limit(t, 0)
		time.Sleep(2 * retryEvery)
		journey.Equal(t, "unsaved", d.Unsaved(), false)
		journey.Equal(t, "entries", d.asAfterAKill(t).count(t, Tokens), 3)
		journey.Contains(t, log.String(), "cannot be saved", "saved again")
	})
}

func TestSavedOnDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, k, large := openDisk(t, t.TempDir(), quiet), numbered(Tokens, -1), strings.Repeat("x", 175_000)
		write := func(version int64, value string) [2]bool {
			return [2]bool{d.Write(k, NewEntry(version, value, time.Hour)), d.Saved(k)}
		}
		journey.Equal(t, "never written", d.Saved(k), false)
		journey.Equal(t, "newer and saved", write(1, "seal"), [2]bool{true, true})
		d = d.asAfterAKill(t)
		journey.Equal(t, "read after a restart", d.Read(k).Version == 1 && d.Saved(k), true)
		journey.Equal(t, "what the file had already", write(1, "seal"), [2]bool{false, true})

		d.limit(t, 1)
		journey.Equal(t, "on a full disk", write(2, large), [2]bool{true, false})
		journey.Equal(t, "repeated", write(2, large), [2]bool{false, false})
		d.limit(t, 0)
		time.Sleep(2 * retryEvery)
		journey.Equal(t, "once there is room", d.Saved(k), true)

		d.limit(t, 1)
		write(3, large+large)
		for i := range memoryBounds.valueBytes / len(large) {
			d.Write(numbered(Tokens, i), NewEntry(1, large, time.Hour))
		}
		journey.Equal(t, "what is left of one that was pushed out", d.Read(k).Version, 2)
		journey.Equal(t, "pushed out", d.Saved(k), false)
	})
}

func TestLargeWritesThatRaceAreInTheFileOnceSaved(t *testing.T) {
	d, large := openDisk(t, t.TempDir(), quiet), strings.Repeat("x", 175_000)
	const keys = 60 // More than the cache holds.
	journey.InParallel(3*keys, func(i int) {
		k, version := numbered(Tokens, i/3), int64(1+i%2)
		d.Write(k, NewEntry(version, large, time.Hour))
		saved := d.Saved(k)
		e, err := d.file.get(k)
		journey.Equal(t, "in the file", err == nil && e.Version >= version, true)
		journey.Equal(t, "saved, unless overtaken", saved || version == 1, true)
	})
}

func TestAFileThatBreaksInUseLetsNoLogoutLapse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := &journey.Log{}
		d := openDisk(t, t.TempDir(), slog.New(slog.NewTextHandler(log, nil)))
		d.fill(t, Revoked, 1000, NewEntry(1, "", time.Hour))
		synctest.Wait()
		must(t, os.Truncate(d.file.db.Path(), int64(2*os.Getpagesize())))
		journey.Equal(t, "ended", d.Read(numbered(Revoked, 1)).Version > 0, true)
		journey.Equal(t, "tokens", d.Read(numbered(Tokens, 1)), Entry{})
		d.Write(numbered(Revoked, -1), NewEntry(1, "", time.Hour))
		journey.Contains(t, log.String(), "cannot be read", "cannot be saved")
	})
}

func TestAStartThatFailsSaysWhy(t *testing.T) {
	d := openDisk(t, t.TempDir(), quiet)
	d.fill(t, Tokens, 300, NewEntry(1, "a seal", time.Hour))
	whole, err := os.ReadFile(d.file.db.Path())
	must(t, err)
	must(t, d.file.update(func(tx *bbolt.Tx) error { return tx.Bucket([]byte(formatBucket)).SetSequence(fileFormat + 1) }))
	newer, err := os.ReadFile(d.file.db.Path())
	must(t, err)
	page := os.Getpagesize()

	for name, c := range map[string]struct {
		raw  []byte
		says string
	}{
		"empty":         {nil, "is damaged: it is empty; move it away"},
		"short text":    {[]byte("hello"), "is damaged"},
		"long text":     {bytes.Repeat([]byte("hello"), 10_000), "is damaged"},
		"cut short":     {whole[:3*page], "is damaged"},
		"zeroed":        {append(whole[:2*page:2*page], make([]byte, len(whole))...), "is damaged"},
		"a changed bit": {bytes.ReplaceAll(whole, []byte("a seal"), []byte("a Seal")), "fails its checksum"},
		"newer":         {newer, "has a newer format, 2; run the release"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := folderWith(t, c.raw)
			_, checked := CheckDisk(dir)
			_, opened := OnDisk(dir, quiet)
			if checked == nil || opened == nil {
				t.Fatalf("got %v and %v", checked, opened)
			}
			journey.Contains(t, checked.Error(), c.says, dir)
			journey.Contains(t, opened.Error(), c.says, dir)
			left, _ := os.ReadFile(filepath.Join(dir, fileName))
			journey.Equal(t, "the file is untouched", bytes.Equal(left, c.raw), true)
		})
	}
	t.Run("no folder", func(t *testing.T) {
		_, err := OnDisk(filepath.Join(d.file.db.Path(), "below"), quiet)
		journey.Contains(t, fmt.Sprint(err), "cannot be written", "not a directory")
	})
}

func TestDamageIsFoundOrHarmless(t *testing.T) {
	const entries = 300
	d, random, page := openDisk(t, t.TempDir(), quiet), rand.New(rand.NewPCG(1, 2)), os.Getpagesize()
	d.fill(t, Revoked, entries, Entry{Version: 1, Expires: 1 << 60}) // The clock must not change what the damage hits.
	whole, err := os.ReadFile(d.file.db.Path())
	must(t, err)
	var used int
	must(t, d.file.view(func(tx *bbolt.Tx) error { used = int(tx.Size()) / page; return nil }))
	for range 200 {
		// The first two pages are bbolt's own. It takes damage there for a write that was cut off.
		raw, at := bytes.Clone(whole), (2+random.IntN(used-2))*page+random.IntN(1<<(4+random.IntN(9)))
		raw[at] ^= 1 << random.IntN(8)
		s, err := OnDisk(folderWith(t, raw), quiet)
		if err != nil {
			journey.Lacks(t, err.Error(), "cannot be written")
			continue
		}
		for i := range entries {
			if s.Read(numbered(Revoked, i)).Version != 1 {
				t.Fatalf("a change at %d went unnoticed, and lost logout %d", at, i)
			}
		}
		s.Close()
	}
}

func TestADamagedBranchIsAnErrorAndNoCrash(t *testing.T) {
	d := openDisk(t, t.TempDir(), quiet)
	d.fill(t, Revoked, 300, NewEntry(1, "", time.Hour))
	whole, err := os.ReadFile(d.file.db.Path())
	must(t, err)
	var root int
	must(t, d.file.view(func(tx *bbolt.Tx) error { root = int(bucketOf(tx, Revoked).RootPage()); return nil }))
	for index := range 2 {
		element := root*os.Getpagesize() + pageHeaderSize + index*elementSize
		key := element + int(binary.NativeEndian.Uint32(whole[element:]))
		for name, damage := range map[string]func(raw []byte){
			"the key's place":  func(raw []byte) { raw[element+3] ^= 0x10 },
			"the key's length": func(raw []byte) { raw[element+7] ^= 0x10 },
			"a lower key":      func(raw []byte) { raw[key+15] &= raw[key+15] - 1 }, // Every search still works.
			"a loop":           func(raw []byte) { binary.NativeEndian.PutUint64(raw[element+8:], uint64(root)) },
		} {
			t.Run(fmt.Sprint(name, " at ", index), func(t *testing.T) {
				raw := bytes.Clone(whole)
				damage(raw)
				_, err := OnDisk(folderWith(t, raw), quiet)
				journey.Contains(t, fmt.Sprint(err), "is damaged")
			})
		}
	}
}

func TestOneProcessAtATime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		parent := t.TempDir()
		dir := filepath.Join(parent, "data")
		inUse, err := CheckDisk(dir)
		left, _ := os.ReadDir(parent)
		journey.Equal(t, "a check before the first start", [3]any{inUse, err, len(left)}, [3]any{false, nil, 0})

		openDisk(t, dir, quiet)
		inUse, err = CheckDisk(dir)
		left, _ = os.ReadDir(dir)
		journey.Equal(t, "a check beside it", [3]any{inUse, err, len(left)}, [3]any{true, nil, 1})
		if _, err = OnDisk(dir, quiet); err == nil {
			t.Fatal("a second one started")
		}
		journey.Contains(t, err.Error(), "another process is using", "Redis")
	})
}

// A fixture is never made anew. This one was written at the start of the simulated clock.
func TestFileFormat1StillOpens(t *testing.T) {
	packed, err := os.Open("testdata/format-1.db.gz")
	must(t, err)
	defer packed.Close()
	unpacked, err := gzip.NewReader(packed)
	must(t, err)
	raw, err := io.ReadAll(unpacked)
	must(t, err)
	synctest.Test(t, func(t *testing.T) {
		d := openDisk(t, folderWith(t, raw), quiet)
		for i, kind := range []Kind{Revoked, Unconfirmed, Tokens, Used, RevokedCookie} {
			journey.Equal(t, "entry", d.Read(Key{kind, [16]byte{15: 1}}), NewEntry(int64(i+1), "value "+strconv.Itoa(i), time.Hour))
		}
	})
}
