//go:build e2e

// Command ceiling is the benchmark's upper bound: Echo with the gateway's two
// measured routes, and no session work. Usage: ceiling ADDRESS UPSTREAM JSON
package main

import (
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"sync"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/outside"
)

type buffers struct{ sync.Pool }

func (b *buffers) Get() []byte     { return b.Pool.Get().(*[32 << 10]byte)[:] }
func (b *buffers) Put(used []byte) { b.Pool.Put((*[32 << 10]byte)(used)) }

func main() {
	upstream, err := url.Parse(os.Args[2])
	if err != nil {
		log.Fatal(err)
	}
	session := []byte(os.Args[3])
	e := echo.New()
	e.GET("/auth/session", func(c echo.Context) error {
		c.Response().Header().Set("Cache-Control", "no-store")
		return c.JSONBlob(http.StatusOK, session)
	})
	e.Any("/*", echo.WrapHandler(&httputil.ReverseProxy{
		Rewrite:    func(r *httputil.ProxyRequest) { r.SetURL(upstream); r.SetXForwarded() },
		Transport:  outside.NewTransport(),
		BufferPool: &buffers{sync.Pool{New: func() any { return new([32 << 10]byte) }}},
	}))
	log.Fatal(e.Start(os.Args[1]))
}
