package server

import (
	"context"
	"net"
	"net/http"
	"sync/atomic"
	"time"
)

// streamPoll is how often a shutdown looks whether only streams are left.
const streamPoll = 50 * time.Millisecond

// streams tells the requests that end by themselves from those that a shutdown would wait for in vain.
type streams struct {
	// running counts all requests, and open those of them that are streams.
	running, open atomic.Int64
	// closing is done once they are to end.
	closing  context.Context
	closeAll func()
}

type streamsKey struct{}

// trackStreams has server count its requests.
func trackStreams(server *http.Server) *streams {
	s, handler := &streams{}, server.Handler
	s.closing, s.closeAll = context.WithCancel(context.Background())
	server.BaseContext = func(net.Listener) context.Context { return context.WithValue(context.Background(), streamsKey{}, s) }
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.running.Add(1)
		defer s.running.Add(-1)
		handler.ServeHTTP(w, r)
	})
	return s
}

// CloseAtShutdown marks a request as a stream, until its context ends. A shutdown calls
// cut once all other requests are done. Under a server of another package it does nothing.
func CloseAtShutdown(request context.Context, cut func()) {
	s, ok := request.Value(streamsKey{}).(*streams)
	if !ok {
		return
	}
	s.open.Add(1)
	forget := context.AfterFunc(s.closing, cut)
	context.AfterFunc(request, func() { forget(); s.open.Add(-1) })
}

// closeWhenAlone waits for all other requests, or for ctx.
func (s *streams) closeWhenAlone(ctx context.Context) {
	defer s.closeAll()
	for ticks := time.Tick(streamPoll); s.running.Load() > s.open.Load(); {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}
