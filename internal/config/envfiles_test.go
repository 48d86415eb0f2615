package config

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestALaterEnvFileWins(t *testing.T) {
	const name, token, inFile = "PORTNER_SITE_NAME", "PORTNER_ADMIN_TOKEN", secret + "-in-a-file"
	for what, c := range map[string]struct{ early, late, variable, want string }{
		"only the earlier has it":  {early: name + "=a", want: "a"},
		"both have it":             {early: name + "=a", late: name + "=b", want: "b"},
		"the environment has it":   {early: name + "=a", late: name + "=", variable: name + "=c", want: "c"},
		"an empty value unsets":    {early: name + "=a", late: name + "= # none", want: ""},
		"empty, and then a value":  {early: name + "=a", late: name + "=\n" + name + "=b", want: "b"},
		"a doubtful value goes":    {early: name + "=$A", late: name + "=b", want: "b"},
		"a file replaces a value":  {early: token + "=" + secret, late: token + "_FILE=token", want: inFile},
		"a value replaces a file":  {early: token + "_FILE=absent", late: token + "=" + secret, want: secret},
		"an empty twin is no news": {early: token + "=" + secret, late: token + "_FILE=", want: secret},
	} {
		t.Run(what, func(t *testing.T) {
			early, folder := filepath.Join(t.TempDir(), ".env"), t.TempDir()
			late := filepath.Join(folder, ".env")
			for path, content := range map[string]string{early: c.early, late: c.late, filepath.Join(folder, "token"): inFile} {
				journey.Equal(t, "writing", os.WriteFile(path, []byte(content), 0o600), nil)
			}
			cfg, err := Load(Source{EnvFiles: []string{early, late}, Environ: append([]string{c.variable}, least...)})
			if err != nil {
				t.Fatal(err)
			}
			journey.Equal(t, "the value", cfg.Sites[0].Look.Name+cfg.AdminToken, c.want)
		})
	}
}
