// Package logs writes the log of `portner serve`: slog's JSON, with the access log's lines in batches.
//
//	a request's line ──▶ batch ── full, or 0.1 s old ──▶ out
//	any other line ────▶ batch ── at once ─────────────▶ out
package logs

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"sync"
)

// New returns a logger that writes to out. Call flush before the program exits.
func New(out io.Writer) (log *slog.Logger, flush func()) {
	lines := &batch{out: out}
	root := handler{json: slog.NewJSONHandler(lines, nil), lines: lines}
	return slog.New(root.WithAttrs(nil)), lines.flush
}

type handler struct {
	json  slog.Handler // writes to lines
	lines *batch
	// attrs and grouped are what json has been given, and constant what that puts in each access line.
	attrs    []slog.Attr
	grouped  bool
	constant func() string
}

func (h *handler) Enabled(ctx context.Context, level slog.Level) bool {
	return h.json.Enabled(ctx, level)
}

func (h *handler) Handle(ctx context.Context, record slog.Record) error {
	defer h.lines.flush()
	return h.json.Handle(ctx, record)
}

func (h *handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	next := *h
	next.json, next.attrs = h.json.WithAttrs(attrs), slices.Concat(h.attrs, attrs)
	next.constant = sync.OnceValue(func() string { return constantFields(next.attrs) })
	return &next
}

func (h *handler) WithGroup(name string) slog.Handler {
	next := *h
	next.json, next.grouped = h.json.WithGroup(name), true
	return &next
}
