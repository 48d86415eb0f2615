package starter

import (
	"crypto/rand"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"text/template"

	"github.com/portner/portner/docs"
	"github.com/portner/portner/internal/config"
)

// SettingsFile is the name that init gives the settings.
const SettingsFile = "portner.yaml"

const (
	schemaFile    = "portner.schema.json"
	privateFolder = ".portner"
)

//go:embed portner.yaml.tmpl
var settingsText string

var settingsTemplate = template.Must(template.New(SettingsFile).Funcs(template.FuncMap{"literal": config.Literal, "join": strings.Join}).Parse(settingsText))

type file struct {
	name    string
	mode    fs.FileMode
	content string
}

// files are in the order of their making, so git is told to look away before there is a secret.
func (p *plan) files() ([]file, error) {
	var settings strings.Builder
	if err := settingsTemplate.Execute(&settings, p); err != nil {
		return nil, err
	}
	files := []file{
		{privateFolder, fs.ModeDir | 0o700, ""},
		{privateFolder + "/.gitignore", 0o600, "*\n"},
		{privateFolder + "/session-secret", 0o600, rand.Text() + rand.Text() + "\n"},
	}
	if secret := p.Provider.ClientSecret; secret != "" {
		files = append(files, file{privateFolder + "/client-secret", 0o600, secret + "\n"})
	}
	return append(files, file{schemaFile, 0o644, docs.Schema}, file{SettingsFile, 0o644, settings.String()}), nil
}

// checkVacant is a courtesy. It is create that never overwrites.
func checkVacant() error {
	var found []string
	for _, name := range []string{SettingsFile, schemaFile, privateFolder} {
		if _, err := os.Lstat(name); err == nil {
			found = append(found, name)
		}
	}
	if len(found) > 0 {
		return fmt.Errorf("this folder already has %s, and init overwrites nothing; run it in another folder", strings.Join(found, ", "))
	}
	return nil
}

// create fails at a name that is taken, also by a link. Even then, undo removes what it has made and nothing else.
func create(files []file) (undo func() error, err error) {
	var made []string
	undo = func() (err error) {
		for _, name := range slices.Backward(made) {
			err = errors.Join(err, os.Remove(name))
		}
		return err
	}
	for _, f := range files {
		if f.mode.IsDir() {
			if err := os.Mkdir(f.name, f.mode.Perm()); err != nil {
				return undo, err
			}
			made = append(made, f.name)
			continue
		}
		opened, err := os.OpenFile(f.name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, f.mode)
		if err != nil {
			return undo, err
		}
		made = append(made, f.name)
		_, err = opened.WriteString(f.content)
		if err := errors.Join(err, opened.Close()); err != nil {
			return undo, err
		}
	}
	return undo, nil
}
