package logs

import (
	"bytes"
	"context"
	"log/slog"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

const (
	accessMessage = "request"
	// usualLine is room enough for most lines to be made on the stack.
	usualLine = 320
)

// Request is a line of the access log.
type Request struct {
	ID, Method, Path string
	Status           int
	Began, Ended     time.Time
	Client           netip.Addr
	// TraceID is left out if it is empty.
	TraceID string
}

// Access logs a request. A logger that is not from New gets an ordinary record.
func Access(ctx context.Context, log *slog.Logger, r Request) {
	switch h, ours := log.Handler().(*handler); {
	case !ours:
		log.LogAttrs(ctx, slog.LevelInfo, accessMessage, r.attrs()...)
	case h.grouped || !r.plain():
		slog.New(h.json).LogAttrs(ctx, slog.LevelInfo, accessMessage, r.attrs()...)
	default:
		h.lines.add(r.appendJSON(make([]byte, 0, usualLine), h.constant()))
	}
}

// constantFields returns the level, the message and attrs, as slog writes them.
func constantFields(attrs []slog.Attr) string {
	var line bytes.Buffer
	_ = slog.NewJSONHandler(&line, nil).WithAttrs(attrs).Handle(context.Background(), slog.Record{Level: slog.LevelInfo, Message: accessMessage})
	return strings.TrimSuffix(strings.TrimPrefix(line.String(), "{"), "}\n")
}

func (r *Request) ms() float64 { return float64(r.Ended.Sub(r.Began).Microseconds()) / 1000 }

func (r *Request) attrs() []slog.Attr {
	attrs := [...]slog.Attr{
		slog.String("request_id", r.ID), slog.String("method", r.Method), slog.String("path", r.Path),
		slog.Int("status", r.Status), slog.Float64("ms", r.ms()), slog.String("client", r.Client.String()),
		slog.String("trace_id", r.TraceID),
	}
	if r.TraceID == "" {
		return attrs[:len(attrs)-1]
	}
	return attrs[:]
}

// plain reports whether the line has nothing to escape, which is left to slog.
func (r *Request) plain() bool {
	return plain(r.ID) && plain(r.TraceID) && plain(r.Method) && plain(r.Path) && r.Client.IsValid() && r.Client.Zone() == ""
}

func plain(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' })
}

// appendJSON writes a plain line as slog would, in a fraction of the time.
func (r *Request) appendJSON(line []byte, constant string) []byte {
	line = r.Ended.AppendFormat(append(line, `{"time":"`...), time.RFC3339Nano)
	for _, text := range [...]string{`",`, constant, `,"request_id":"`, r.ID, `","method":"`, r.Method, `","path":"`, r.Path} {
		line = append(line, text...)
	}
	line = strconv.AppendInt(append(line, `","status":`...), int64(r.Status), 10)
	line = strconv.AppendFloat(append(line, `,"ms":`...), r.ms(), 'f', -1, 64)
	line = r.Client.AppendTo(append(line, `,"client":"`...))
	if r.TraceID != "" {
		line = append(append(line, `","trace_id":"`...), r.TraceID...)
	}
	return append(line, "\"}\n"...)
}
