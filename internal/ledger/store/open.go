package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	fileName = "ledger.db"
	// fileFormat is the sequence of formatBucket.
	fileFormat, formatBucket = 1, "portner"
	// lockTimeout outlasts a check that is reading the file.
	lockTimeout = 2 * time.Second
)

var errNewerFormat = errors.New("a newer format")

// explain names the cause and the remedy of a failure to open the ledger.
func explain(dir string, err error) error {
	path := filepath.Join(dir, fileName)
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("another process is using %s; stop it first, or give replicas Redis in place of a data_dir", path)
	case errors.Is(err, errNewerFormat):
		return fmt.Errorf("%s has %w; run the release of Portner that wrote it", path, err)
	case errors.Is(err, errDamaged):
		return fmt.Errorf("%s is %w; move it away, and change the session secret without keeping the old one, or the logouts in it no longer hold", path, err)
	}
	return fmt.Errorf("the ledger cannot be written in %s: %w; see that the disk has room, and that Portner's user may write to the folder and its files", dir, err)
}

// openFile never starts empty where there is a file, whatever is wrong with it.
func openFile(dir string) (*file, error) {
	path := filepath.Join(dir, fileName)
	err := verify(path)
	if errors.Is(err, fs.ErrNotExist) {
		err = create(dir)
	}
	if err != nil {
		return nil, err
	}
	f, err := openBolt(path, bbolt.Options{})
	if err != nil {
		return nil, err
	}
	if err := f.put(nil); err != nil { // A disk that takes no writes is best found now.
		return nil, errors.Join(err, f.close())
	}
	return f, nil
}

func openBolt(path string, options bbolt.Options) (*file, error) {
	options.Timeout, options.PreLoadFreelist, options.FreelistType = lockTimeout, true, bbolt.FreelistMapType
	f := &file{}
	err := f.guarded(func() (err error) {
		f.db, err = bbolt.Open(path, 0o600, &options)
		return err
	})
	// bbolt's word on a file's contents comes in many forms, and the system's in one.
	var system syscall.Errno
	if err != nil && options.ReadOnly && !errors.As(err, &system) && !errors.Is(err, bolterrors.ErrTimeout) && !errors.Is(err, errDamaged) {
		err = fmt.Errorf("%w: %w", errDamaged, err)
	}
	return f, err
}

// create gives the file its name only once it is whole, so an empty one is always damage.
func create(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	draft, err := draftFile(dir)
	if err != nil {
		return err
	}
	defer os.Remove(draft)
	// Unlike a rename, a link cannot replace the file of a process that got there first.
	if err := os.Link(draft, filepath.Join(dir, fileName)); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	folder, err := os.Open(filepath.Clean(dir))
	if err != nil {
		return err
	}
	_ = folder.Sync() // Not every system can sync a folder.
	return folder.Close()
}

// draftFile writes an empty ledger under a name of its own.
func draftFile(dir string) (path string, err error) {
	draft, err := os.CreateTemp(dir, fileName+".*")
	if err != nil {
		return "", err
	}
	if err := errors.Join(draft.Close(), initialise(draft.Name())); err != nil {
		return "", errors.Join(err, os.Remove(draft.Name()))
	}
	return draft.Name(), nil
}

func initialise(path string) error {
	f, err := openBolt(path, bbolt.Options{})
	if err != nil {
		return err
	}
	return errors.Join(f.update(func(tx *bbolt.Tx) error {
		for _, name := range append(storedNames[:], formatBucket) {
			if _, err := tx.CreateBucket([]byte(name)); err != nil {
				return err
			}
		}
		return tx.Bucket([]byte(formatBucket)).SetSequence(fileFormat)
	}), f.close())
}

// CheckDisk tries what OnDisk needs, and leaves nothing behind. A file that a
// running process holds is not read, and is reported as in use.
func CheckDisk(dir string) (inUse bool, err error) {
	path := filepath.Join(dir, fileName)
	err = verify(path)
	inUse = errors.Is(err, bolterrors.ErrTimeout)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = tryFolder(dir)
	case err == nil || inUse:
		err = errors.Join(tryFile(path), tryFolder(dir))
	}
	if err != nil {
		return false, explain(dir, err)
	}
	return inUse, nil
}

func tryFile(path string) error {
	f, err := os.OpenFile(filepath.Clean(path), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	return f.Close()
}

// tryFolder writes in dir, or in the nearest folder above it that exists.
func tryFolder(dir string) error {
	draft, err := draftFile(dir)
	if parent := filepath.Dir(dir); errors.Is(err, fs.ErrNotExist) && parent != dir {
		return tryFolder(parent)
	} else if err != nil {
		return err
	}
	return os.Remove(draft)
}
