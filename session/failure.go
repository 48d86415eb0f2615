package session

import (
	"time"
)

const failureLife = 5 * time.Minute

// Failure tells the error page what went wrong. It travels in a cookie so that
// the page's URL stays fixed, and nobody can link to words of their choosing.
type Failure struct {
	Reason    string `json:"reason"`
	Refused   bool   `json:"refused,omitempty"`
	Provider  string `json:"provider"`
	ReturnTo  string `json:"returnTo,omitempty"`
	Reference string `json:"reference"`
}

// SetFailure leaves a note for the error page.
func (j *Jar) SetFailure(failure Failure) error {
	seal, err := j.store.failures.Seal(failure, failureLife)
	if err == nil {
		j.put(change{j.names.failure, seal, j.options("/", failureLife)})
	}
	return err
}

// Failure returns the note of a login that just failed, if there is one.
func (j *Jar) Failure() (failure Failure, ok bool) {
	for seal := range j.sent.values(j.names.failure) {
		if j.store.failures.Open(seal, &failure) {
			return failure, true
		}
	}
	return Failure{}, false
}

// DropFailure removes the note.
func (j *Jar) DropFailure() {
	j.deleteSent(func(name string) bool { return name == j.names.failure })
}
