package unilogin

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
)

const (
	callName = "stil"
	// maxInstitutions is more than Denmark has.
	maxInstitutions = 16_384
	day             = 24 * time.Hour
)

// faults explains STIL's authentication errors. One is misspelt at their end.
var faults = map[string]string{
	"Signatur":              "the signature or its certificate is not accepted",
	"SignaturMangler":       "the signature is missing",
	"UdbydersytemIdMangler": "the system id is missing",
	"BrugeridEllerPassword": "the system id is not known",
	"Rettigheder":           "the system has no right to this service",
}

// Institution is a school. All but its ID may be unset, also if STIL does not know it.
type Institution struct {
	ID, Name, MunicipalityName string
	Municipality               int
}

// STIL asks the institution service, wsiINST 6, where a school lies. It is one signing identity, and its cache.
type STIL struct {
	config  config.STIL
	outside *outside.Client
	log     *slog.Logger
	known   cached.Map[string, Institution]
}

// NewSTIL makes no call until one is needed.
func NewSTIL(stil config.STIL, client *outside.Client, log *slog.Logger) *STIL {
	return &STIL{config: stil, outside: client, log: log, known: cached.NewMap[string, Institution](maxInstitutions)}
}

// Institution asks once a day, and goes by the last answer for a week of outage.
func (c *STIL) Institution(ctx context.Context, id string) (Institution, error) {
	return c.known.At(id).Get(ctx, func(ctx context.Context) (cached.Answer[Institution], error) {
		institution, err := c.fetch(ctx, id)
		if err != nil {
			c.log.Warn("STIL gave no answer", "institution", id, "error", err)
		}
		if institution.Municipality == 0 {
			// A new school should not have to wait a day for its entry.
			return cached.Answer[Institution]{Value: institution, Fresh: 10 * time.Minute}, err
		}
		return cached.Answer[Institution]{Value: institution, Fresh: day, Stale: 7 * day}, err
	})
}

type envelope struct {
	Body struct {
		Response *struct {
			Institution *struct {
				ID               string `xml:"instnr"`
				Name             string `xml:"instnavn"`
				Municipality     string `xml:"kommunenr"`
				MunicipalityName string `xml:"kommune"`
			} `xml:"institution"`
		} `xml:"hentInstitutionResponse"`
		Fault string `xml:"Fault>Detail>authentificationError>type"`
	}
}

func (c *STIL) fetch(ctx context.Context, id string) (Institution, error) {
	request, err := signedRequest(c.config, id, time.Now())
	if err != nil {
		return Institution{}, fmt.Errorf("%s: signing: %w", callName, err)
	}
	answer, err := c.outside.Do(ctx, outside.Request{Name: callName, URL: c.config.URL, Body: request, Header: http.Header{
		"Content-Type": {`application/soap+xml; charset=utf-8; action="` + action + `"`},
		"Accept":       {"application/soap+xml"},
	}})
	if failure, ok := errors.AsType[*outside.ServerError](err); ok {
		answer = failure.Answer // SOAP sends its faults as 500.
	}
	var reply envelope
	malformed := xml.Unmarshal(answer.Body, &reply)
	switch fault := strings.TrimSpace(reply.Body.Fault); {
	case faults[fault] != "":
		return Institution{}, fmt.Errorf("%s: %s (%s)", callName, faults[fault], fault)
	case err != nil:
		return Institution{}, err
	case answer.Status != http.StatusOK:
		return Institution{}, answer.Unexpected()
	case malformed != nil || reply.Body.Response == nil:
		return Institution{}, fmt.Errorf("%s: the answer is not a hentInstitutionResponse", callName)
	}
	found := reply.Body.Response.Institution
	if found == nil {
		return Institution{ID: id}, nil
	}
	if !strings.EqualFold(strings.TrimSpace(found.ID), id) {
		return Institution{}, fmt.Errorf("%s: the answer is about another institution", callName)
	}
	return Institution{ID: id, Name: found.Name, MunicipalityName: found.MunicipalityName, Municipality: config.Municipality(found.Municipality)}, nil
}
