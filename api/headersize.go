package api

import (
	"net/http"
	"sync/atomic"
	"time"

	"github.com/portner/portner/middleware"
)

// nodeHeaderLimit is Node's default. It answers 431 beyond it, and logs nothing.
const nodeHeaderLimit = 16 << 10

// headerSizeWarning says, at most once a minute, why a frontend may refuse a user.
// The request goes on as it is: other servers, and Node when told to, take more.
type headerSizeWarning struct{ lastMinute atomic.Int64 }

func (w *headerSizeWarning) check(v *middleware.Visit, out *http.Request) {
	if v.User() == nil { // Then it is the client's own doing.
		return
	}
	total := len(out.Method) + len("  HTTP/1.1\r\nHost: \r\n") + len(out.URL.Path) + len(out.URL.RawQuery) + len(out.Host)
	for name, values := range out.Header {
		for _, value := range values {
			total += len(name) + len(": \r\n") + len(value)
		}
	}
	if total <= nodeHeaderLimit {
		return
	}
	if minute := time.Now().Unix() / 60; w.lastMinute.Swap(minute) != minute {
		v.Log().Warn("the frontend is sent more than the 16 kB of headers that Node takes by default",
			"bytes", total, "cookie_bytes", len(out.Header.Get("Cookie")), "identity_token_bytes", len(out.Header.Get("X-Portner-Identity")),
			"remedy", "choose fewer claims, set token_store: server, or start Node with a larger --max-http-header-size")
	}
}
