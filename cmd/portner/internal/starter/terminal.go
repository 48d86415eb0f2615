package starter

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/term"
)

// Terminal is where a person can be asked.
type Terminal struct{ in, out *os.File }

// TerminalOf returns nil unless a person can both see a question and answer it.
func TerminalOf(in io.Reader, out io.Writer) *Terminal {
	t := &Terminal{}
	t.in, _ = in.(*os.File)
	t.out, _ = out.(*os.File)
	if t.in == nil || t.out == nil || !term.IsTerminal(descriptor(t.in)) || !term.IsTerminal(descriptor(t.out)) {
		return nil
	}
	return t
}

func descriptor(file *os.File) int { return int(file.Fd()) }

// converse has the terminal in raw mode throughout, so a secret that is pasted ahead of its question is not shown.
// However the talk ends, the terminal is left as it was found.
func (t *Terminal) converse(ctx context.Context, talk func(dialogue) error) error {
	before, err := term.MakeRaw(descriptor(t.in))
	if err != nil {
		return err
	}
	screen := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{t.in, t.out}, "")
	if width, height, err := term.GetSize(descriptor(t.out)); err == nil && width > 0 {
		_ = screen.SetSize(width, height) // It only affects how a long line wraps.
	}

	done := make(chan error, 1)
	go func() { done <- talk(dialogue{screen}) }()
	select {
	case err = <-done:
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	if errors.Is(err, io.EOF) { // Ctrl-C or Ctrl-D.
		err = errors.New("stopped; nothing was written")
	}
	err = errors.Join(err, term.Restore(descriptor(t.in), before))
	fmt.Fprintln(t.out)
	return err
}

type dialogue struct{ screen *term.Terminal }

func (d dialogue) ask(prompt string, take func(string) error) error {
	d.screen.SetPrompt(prompt + ": ")
	return d.repeat(d.screen.ReadLine, take)
}

func (d dialogue) askHidden(prompt string, take func(string) error) error {
	return d.repeat(func() (string, error) { return d.screen.ReadPassword(prompt + ": ") }, take)
}

// repeat reads answers until one is taken.
func (d dialogue) repeat(read func() (string, error), take func(string) error) error {
	for {
		answer, err := read()
		if err != nil && !errors.Is(err, term.ErrPasteIndicator) {
			return err
		}
		if err = take(answer); err == nil {
			return nil
		}
		fmt.Fprintln(d.screen, "  →", err)
	}
}
