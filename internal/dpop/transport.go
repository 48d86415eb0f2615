package dpop

import (
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
)

// maxReplay is how much of a request's body is kept, to be sent again.
const maxReplay = 1 << 20

// ErrChallenged means that an API wants a new nonce, and the request could not be sent again with it. The next one will have it.
var ErrChallenged = errors.New("the service asks for a new DPoP nonce, and the request cannot be sent again")

// Transport sends a request to an API with a bound token, and answers one nonce challenge.
type Transport struct {
	Next   http.RoundTripper
	Server *Server
	Key    Key
	Token  string
}

// RoundTrip leaves the closing of the request's body to the server that it came from.
func (t Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	call, body := Call{Server: t.Server, Key: t.Key, Token: t.Token}, &recording{source: r.Body}
	for _, last := range []bool{false, true} {
		try, reader := r.Clone(r.Context()), &playback{recording: body, last: last}
		if r.Body != nil {
			try.Body = io.NopCloser(reader)
		}
		if err := call.Prove(try.Header, r.Method, r.URL.String()); err != nil {
			return nil, err
		}
		answer, err := t.Next.RoundTrip(try)
		if err != nil {
			return nil, err
		}
		if !call.Challenged(answer.StatusCode, answer.Header, nil) {
			answer.Header.Del("DPoP-Nonce")
			return answer, nil
		}
		reader.abandoned.Store(true)
		if _ = answer.Body.Close(); body.overflowed.Load() {
			break
		}
	}
	return nil, ErrChallenged
}

// recording keeps what the first try reads of a body. It reads nothing ahead, so an upload still streams.
type recording struct {
	overflowed atomic.Bool

	mu     sync.Mutex
	source io.Reader
	kept   []byte
	end    error
}

// playback is one try's way through a recording. A transport may go on reading after its answer has come, so two can overlap.
type playback struct {
	*recording
	last      bool
	at        int
	abandoned atomic.Bool
}

func (p *playback) Read(data []byte) (n int, _ error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.last && len(p.kept) > maxReplay {
		p.overflowed.Store(true) // Before the look at abandoned, so that RoundTrip sees it or this read does not happen.
	}
	switch {
	case p.abandoned.Load():
		return 0, ErrChallenged
	case p.at < len(p.kept):
		n = copy(data, p.kept[p.at:])
		p.at += n
		return n, nil
	case p.end == nil:
		if n, p.end = p.source.Read(data); !p.last && !p.overflowed.Load() {
			p.kept = append(p.kept, data[:n]...)
			p.at = len(p.kept)
		}
	}
	return n, p.end
}
