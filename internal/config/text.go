package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxFileSize = 4 << 20

func readFile(path string) ([]byte, error) {
	file, err := os.Open(path) //nolint:gosec // The operator names the file.
	if err != nil {
		return nil, withoutPath(err)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(content) > maxFileSize {
		return nil, errors.New("the file is over the limit of 4 MiB")
	}
	return content, withoutPath(err)
}

// withoutPath keeps a secret out of the message when it was given in a path's place.
func withoutPath(err error) error {
	if failure, ok := errors.AsType[*os.PathError](err); ok {
		return fmt.Errorf("cannot read the file: %w", failure.Err)
	}
	return err
}

// readText reads a file as editors save it: UTF-8 or UTF-16, with or without a
// byte-order mark, and with any kind of line end.
func readText(path string) (string, error) {
	content, err := readFile(path)
	if err != nil {
		return "", err
	}
	return decodeText(content)
}

func decodeText(content []byte) (string, error) {
	unmarked := encoding.Nop
	switch bytes.IndexByte(content, 0) {
	case 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case 1:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	content, _, err := transform.Bytes(unicode.BOMOverride(unmarked.NewDecoder()), content)
	if err != nil {
		return "", fmt.Errorf("cannot decode the file: %w", err)
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "").Replace(string(content))
	if bad := strings.IndexAny(text, "\x00"+string(utf8.RuneError)); bad >= 0 {
		return "", fmt.Errorf("line %d is neither UTF-8 nor UTF-16; save the file as UTF-8", strings.Count(text[:bad], "\n")+1)
	}
	return text, nil
}
