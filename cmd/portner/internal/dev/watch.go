package dev

import (
	"context"
	"os"
	"slices"
	"time"
)

const watchEvery = 250 * time.Millisecond

// watched is the files that dev was told to read. It compares their content, which
// works also where an editor replaces a file, and on a folder that a container shares.
type watched struct {
	paths, loaded []string
}

// watch is for before the files are first read, so that no change falls between.
func watch(options Options) *watched {
	w := &watched{paths: append([]string{options.Source.NamedFile(), options.Users}, options.Source.EnvFiles...)}
	w.loaded = w.contents()
	return w
}

func (w *watched) contents() (all []string) {
	for _, path := range w.paths {
		content, _ := os.ReadFile(path) //nolint:gosec // The developer has named it, and a reload says what is wrong with it.
		all = append(all, string(content))
	}
	return all
}

// onChange waits until a change has stood still for a moment, since a file can be half written.
func (w *watched) onChange(ctx context.Context, reload func()) {
	for ticks, last := time.Tick(watchEvery), w.loaded; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
		now := w.contents()
		if slices.Equal(now, last) && !slices.Equal(now, w.loaded) {
			w.loaded = now
			reload()
		}
		last = now
	}
}
