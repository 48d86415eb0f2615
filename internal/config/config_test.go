package config

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const secret = "0123456789-0123456789-0123456789"

var least = []string{"DPL_GO_BASE_URL=https://go.test", "GO_SESSION_SECRET=" + secret}

// load writes files into a folder of their own, and reads portner.yaml and .env from it.
func load(t *testing.T, files map[string]string, environ ...string) (*Config, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, content := range files {
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o700), os.WriteFile(name, []byte(content), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	source := Source{Environ: environ}
	if _, ok := files["portner.yaml"]; ok {
		source.File = "portner.yaml"
	}
	if _, ok := files[".env"]; ok {
		source.EnvFiles = []string{".env"}
	}
	return Load(source)
}

func mustLoad(t *testing.T, files map[string]string, environ ...string) *Config {
	t.Helper()
	cfg, err := load(t, files, environ...)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func TestSettingsAsPeopleWriteThem(t *testing.T) {
	key := standin.ClientKey()
	pkcs8, certificate := standin.PrivatePEM(key), standin.CertificatePEM(standin.Certificate(key, time.Hour))
	pkcs1 := string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)}))
	oneLine := func(text string) string { return strings.ReplaceAll(text, "\n", `\n`) }
	cleanEnv := `DPL_GO_BASE_URL=https://go.test
GO_SESSION_SECRET=` + secret + `
PORTNER_SITE_NAME=Ærø Bibliotek
PORTNER_EXPOSE_TOKENS=true
UNILOGIN_WELLKNOWN_URL=https://broker.test/realm
UNILOGIN_CLIENT_ID=client
UNILOGIN_CLIENT_SECRET=a#b
UNILOGIN_MUNICIPALITY_ID=101
UNILOGIN_WS_UDBYDERSYSTEM_ID=007
UNILOGIN_WS_PUBLIC_CERT_FILE=cert.pem
UNILOGIN_WS_PRIVATE_KEY_FILE=key.pem
`
	cleanYAML := `base_url: https://go.test
session_secret: ` + secret + `
site_name: Ærø Bibliotek
expose_tokens: true
unilogin_wellknown_url: https://broker.test/realm
unilogin_client_id: client
unilogin_client_secret: a#b
municipality_id: 101
unilogin_ws_udbydersystem_id: 007
unilogin_ws_public_cert_file: cert.pem
unilogin_ws_private_key_file: key.pem
`
	read := func(t *testing.T, name, content string) *Site {
		site := mustLoad(t, map[string]string{name: content, "key.pem": pkcs8, "old.pem": "\ufeff" + pkcs1, "cert.pem": certificate}).Sites[0]
		if !key.Equal(site.Unilogin.STIL.Key) {
			t.Error("the key was misread")
		}
		site.Unilogin.STIL.Key, site.Unilogin.STIL.Certificate = nil, nil
		return site
	}
	want := read(t, ".env", cleanEnv)
	journey.Equal(t, "the clean form", [3]any{want.Unilogin.Municipality, want.Unilogin.ClientSecret, want.Unilogin.STIL.SystemID}, [3]any{101, "a#b", "007"})

	replace := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) func(string) string {
		return func(text string) string {
			encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(text)
			return encoded
		}
	}
	inlineKey := func(env, yaml string) func(string) string {
		return replace("_KEY_FILE=key.pem", "_KEY="+env, "_key_file: key.pem", "_key: "+yaml)
	}
	for name, change := range map[string]func(string) string{
		"clean":             replace(),
		"a BOM":             func(text string) string { return "\ufeff" + text },
		"UTF-16 LE":         utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 BE":         utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16 unmarked":   utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"CRLF":              replace("\n", "\r\n"),
		"comments":          replace("\n", " # why\n\n# more\n"),
		"export and spaces": replace("DPL_GO_BASE_URL=", "  export DPL_GO_BASE_URL = ", "\n", " \t\n"),
		"quotes":            replace("a#b", `"a#b"`, "client\n", "' client '\n", "101", `"101"`),
		"trailing slashes":  replace("go.test", "go.test/", "/realm", "/realm/"),
		"the default port":  replace("https://go.test", "HTTPS://Go.test:443"),
		"the document":      replace("/realm", "/realm/.well-known/openid-configuration"),
		"TRUE":              replace("true", "TRUE"),
		"yes":               replace("true", "yes"),
		"0101":              replace("101\n", "0101\n"),
		"PKCS#1":            replace("key.pem", "old.pem"),
		"an inline key":     inlineKey(`"`+pkcs1+`"`, "|\n  "+strings.ReplaceAll(pkcs1, "\n", "\n  ")),
		`\n written out`:    inlineKey(oneLine(pkcs8), oneLine(pkcs8)),
		`\n in quotes`:      inlineKey(`'`+oneLine(pkcs8)+`'`, `"`+oneLine(pkcs8)+`"`),
	} {
		for file, clean := range map[string]string{".env": cleanEnv, "portner.yaml": cleanYAML} {
			t.Run(name+" in "+file, func(t *testing.T) {
				if got := read(t, file, change(clean)); !reflect.DeepEqual(got, want) {
					t.Errorf("got  %+v %+v\nwant %+v %+v", got, got.Unilogin, want, want.Unilogin)
				}
			})
		}
	}
}

func TestPrecedence(t *testing.T) {
	cfg := mustLoad(t, map[string]string{
		".env": "PORTNER_SITE_NAME=env file\nPORTNER_UPSTREAM=http://env-file\nPORTNER_CONFIG=portner.yaml",
		"portner.yaml": `
site_name: top
upstream: http://top
language: en
services: {a: {url: "https://top.test", require_login: true}}
providers: {staff: &staff {type: oidc, issuer: "https://id.test", client_id: c}}
sites:
  - base_url: https://one.test
  - base_url: https://two.test
    site_name: site
    upstream: ""
    services: {a: "https://site.test"}
    providers: {other: {<<: *staff, label: "$${Other}"}}
`,
	}, "GO_SESSION_SECRET="+secret, "PORTNER_SITE_NAME='variable'", "PORTNER_LANGUAGE=", "PORTNER_SERVICE_A_URL=https://variable.test")
	one, two := cfg.Sites[0], cfg.Sites[1]
	journey.Equal(t, "the first site", [5]any{one.Look.Name, one.Upstream.Host, one.Look.Language, one.Services["a"].URL.Host, one.Providers[0].ID},
		[5]any{"variable", "env-file", "en", "variable.test", "staff"})
	journey.Equal(t, "the second site", [6]any{two.Look.Name, two.Upstream == nil, two.Services["a"].URL.Host, two.Services["a"].RequireLogin, len(two.Providers), two.Providers[0].Label},
		[6]any{"site", true, "site.test", true, 1, "${Other}"})
}

func TestAllProblemsComeAtOnce(t *testing.T) {
	_, err := load(t, map[string]string{"portner.yaml": "idle_timeout: 30\nsesion_secret: x\n", ".env": "\nUNILOGIN_MUNICIPALITY_ID=65\n"},
		"GO_SESSION_SECRET=hunter2", "DPL_CMS_BASE_URL=http://cms.test", "UNILOGIN_CLIENT_ID=c", "PORTNER_UPSTRAEM=x", "UNILOGIN_TEST_INSTITUTIONS=A1")
	if want := (Problems{
		"portner.yaml:2: sesion_secret: unknown key; did you mean session_secret?",
		"PORTNER_UPSTRAEM: unknown variable; did you mean PORTNER_UPSTREAM?",
		"PORTNER_BASE_URL or DPL_GO_BASE_URL (base_url) is missing: it is the site's public URL",
		"GO_SESSION_SECRET: has 7 characters and needs 32; make one with `portner secret`",
		`portner.yaml:1: idle_timeout: "30" needs a number with s, m or h, such as 30m`,
		"NEXT_PUBLIC_GO_GRAPHQL_CONSUMER_USER_NAME (cms_user) is missing: Portner logs in to the CMS with it",
		"NEXT_PUBLIC_GO_GRAPHQL_CONSUMER_USER_PASSWORD (cms_password) is missing: Portner logs in to the CMS with it",
		"DPL_CMS_BASE_URL: needs https, unless it is on loopback or PORTNER_INSECURE_ALLOW_HTTP (insecure_allow_http) is set",
		"UNILOGIN_WELLKNOWN_URL (unilogin_wellknown_url) is missing: Unilogin needs both its URL and a client id",
		`.env:2: UNILOGIN_MUNICIPALITY_ID: "65" is not a municipality number from 101 to 860`,
	}); !reflect.DeepEqual(err, error(want)) {
		t.Errorf("got %v", err)
	}
}

func TestWhatIsWrongOrAmbiguousIsNamed(t *testing.T) {
	const provider = "providers: {a: {type: oidc, issuer: 'https://id.test', client_id: c, "
	for _, c := range []struct{ file, content, says string }{
		{".env", "PORTNER_SITE_NAME=a\nPORTNER_SITE_NAME=b", ".env:2: PORTNER_SITE_NAME: has another value at .env:1"},
		{".env", "PORTNER_OLD_SESSION_SECRETS=hunter2$word" + secret, "single quotes"},
		{".env", "PORTNER_SITE_NAME=\"hunter2", ".env:1: PORTNER_SITE_NAME: the quote is not closed"},
		{".env", "A=1\nhunter2 here", ".env:2: expected NAME=value"},
		{".env", "A=1\nPORTNER_SITE_NAME=\xc6r\xf8", "line 2 is neither UTF-8 nor UTF-16"},
		{".env", "UNILOGIN_TEST_INSTITUTIONS=A1\nUNILOGIN_TEST_INSTITUTIONS=", "has another value"},
		{".env", `PORTNER_SITE_NAME="a"hunter2`, "text after its closing quote"},
		{".env", "PORTNER_REDIS_URL=redis://:/hunter2@host", "expected a URL"},
		{".env", "PORTNER_REDIS_URL=redis://:123#hunter2@host", "redis://host:6379"},
		{".env", "PORTNER_REDIS_URL=redis+cluster://a:1,b:2", "?addr="},
		{"portner.yaml", "language: da\n---\n---\nlanguage: en", "line 3: a second document"},
		{"portner.yaml", "cms_password: $PASSWORD", "with braces"},
		{"portner.yaml", provider + "require: }}", "providers.a.require: has no value"},
		{".env", "PORTNER_CMS_BASE_URL=x", "did you mean DPL_CMS_BASE_URL?"},
		{".env", "PORTNER_SERVICE_FBS=x", "did you mean PORTNER_SERVICE_<NAME>_URL?"},
		{".env", "PORTNER_ACCESS_LOG=maybe", "neither true nor false"},
		{".env", "PORTNER_LISTEN=8080", "is not host:port"},
		{".env", "PORTNER_TRUSTED_PROXIES=10.0.0.0/8 proxy", `"proxy" is neither`},
		{".env", "PORTNER_PROTECTED_PATHS=/user/*", "not a plain path"},
		{".env", "PORTNER_AFTER_LOGIN_PATH=//evil.test", "not a path on this site"},
		{".env", "PORTNER_UPSTREAM=http://me:hunter2@app", "no user name"},
		{".env", "PORTNER_REDIS_URL=redis://:hunter2%@host", "percent-encode the password"},
		{".env", "PORTNER_REDIS_URL=redis+sentinel://:hunter2@host", "master_name"},
		{".env", "PORTNER_OLD_SESSION_SECRETS_FILE=hunter2", "cannot read the file"},
		{".env", "GO_SESSION_SECRET_FILE=.env", "GO_SESSION_SECRET_FILE is set too"},
		{"portner.yaml", "services:\n\ta: b", "line 2 is indented with a tab"},
		{"portner.yaml", "```yaml\nlanguage: da", "line 1 is a Markdown fence"},
		{"portner.yaml", "language:\u00a0da\ncolor: x", "line 1 has a no-break space"},
		{"portner.yaml", "a: [", "portner.yaml: line 1"},
		{"portner.yaml", "cms_password: *hunter2", "unknown anchor"},
		{"portner.yaml", "cms_password: !hunter2", "needs quotes"},
		{"portner.yaml", "color: #ffcc00", "portner.yaml:1: color: a value that starts with # needs quotes"},
		{"portner.yaml", "language: da\nlanguage: en", "portner.yaml:2: language: is also at portner.yaml:1"},
		{"portner.yaml", "language: da\n---\nlanguage: en", "a second document"},
		{"portner.yaml", "a: &a [*a, *a]", "without end"},
		{"portner.yaml", "site_name: ${NOPE}", "${NOPE} is not set"},
		{"portner.yaml", "PORTNER_UPSTREAM: x", "did you mean upstream?"},
		{"portner.yaml", "sites: [{base_url: 'https://a.test'}, {base_url: 'https://A.test/'}]", "sites[1]: an earlier site has the host a.test"},
		{"portner.yaml", "sites: [{base_url: 'https://a.test/go'}]", "sites[0].base_url: the URL must have no path"},
		{"portner.yaml", "sites: [{listen: ':1'}]", "move it to the top"},
		{"portner.yaml", "providers: {unilogin: {type: oidc}}", "is Portner's own"},
		{"portner.yaml", "providers: {a: {type: openid}}", "did you mean oidc?"},
		{"portner.yaml", provider + "scope: email}}", "providers.a.scope: unknown key; did you mean scopes?"},
		{"portner.yaml", provider + "id_token_algs: [none]}}", `"none" is not accepted`},
		{"portner.yaml", provider + "id_token_algs: [HS256]}}", "needs a client_secret"},
		{"portner.yaml", provider + "auth_params: {state: x}}}", "sets this parameter itself"},
		{"portner.yaml", provider + "require: {groups: }}}", "expected a value"},
		{"portner.yaml", provider + "accept_bearer: {}}}", "audience is missing"},
		{"portner.yaml", provider + "token_auth: private_key_jwt}}", "private_key is missing"},
		{"portner.yaml", provider + "private_key: hunter2.pem}}", "use private_key_file"},
	} {
		t.Run(c.says, func(t *testing.T) {
			_, err := load(t, map[string]string{c.file: c.content}, least...)
			if err == nil {
				t.Fatal("it was accepted")
			}
			journey.Contains(t, err.Error(), c.says)
			journey.Lacks(t, err.Error(), "hunter2")
		})
	}
}

func TestWhatBelongsToOthersIsLeftAlone(t *testing.T) {
	cfg := mustLoad(t, map[string]string{".env": "NEXT_PUBLIC_URL=$HOST/x\nA=1\nA=2\nB=\"{\"a\":1}\"", "portner.yaml": "site_name: ${PORTNER_MINE}"},
		append(least, "PORTNER_MINE=mine", "KUBERNETES_SERVICE_HOST=k", "PORTNER_SERVICE_HOST=h", "PORTNER_PORT_8080_TCP_ADDR=a")...)
	journey.Equal(t, "name", cfg.Sites[0].Look.Name, "mine")
}

func TestPathsInAFileStartFromItsFolder(t *testing.T) {
	folder := t.TempDir()
	for name, content := range map[string]string{"portner.yaml": "base_url: https://go.test\nsession_secret_file: secret.txt", "secret.txt": secret + "\r\n"} {
		journey.Equal(t, "writing", os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600), nil)
	}
	secrets, err := LoadSecrets(Source{File: filepath.Join(folder, "portner.yaml")})
	if err != nil || !slices.Equal(secrets, []string{secret}) {
		t.Errorf("got %q, %v", secrets, err)
	}
}

func FuzzEnvFile(f *testing.F) {
	f.Add("export A = \"x\\\"\ny\" # c\nB='$z'\nC=d #e", "a value")
	f.Fuzz(func(t *testing.T, text, value string) {
		parseEnvFile("f", text, new(Problems))
		if value = strings.TrimSpace(value); value != "" && !strings.ContainsAny(value, "'\n") {
			if n := parseEnvFile("f", "A='"+value+"'", new(Problems))["A"]; n == nil || n.text != value || n.problemIfUsed != "" {
				t.Errorf("%q in single quotes was read as %+v", value, n)
			}
		}
	})
}

func FuzzYAML(f *testing.F) {
	f.Add("sites:\n  - &a {base_url: 'https://a.test', providers: {p: {type: logingov}}}\n  - {<<: *a, services: {x: y}}")
	path := filepath.Join(f.TempDir(), "portner.yaml")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "_file") || strings.Contains(text, "logo") {
			return // These would have the fuzzer open files.
		}
		journey.Equal(t, "writing", os.WriteFile(path, []byte(text), 0o600), nil)
		if cfg, err := Load(Source{File: path, Environ: least}); err == nil && (len(cfg.Sites) == 0 || cfg.Sites[0].BaseURL == nil) {
			t.Errorf("accepted with no site")
		}
	})
}

func TestFormat1StillLoads(t *testing.T) {
	cfg, err := Load(Source{File: "testdata/format-1.yaml", Environ: []string{"SECRET=" + secret}})
	if err != nil {
		t.Fatal(err)
	}
	site := cfg.Sites[0]
	journey.Equal(t, "site", [7]any{site.Name, len(site.Secrets), site.Unilogin.Municipality, site.IdleTimeout, site.ExposeTokens, site.Services["loans"].RequireLogin, site.Look.Color},
		[7]any{"go.one.example", 2, 101, 30 * time.Minute, false, true, "336699"})
	journey.Equal(t, "provider", [3]any{site.Providers[0].ClientSecret, site.Providers[0].Require["email_verified"][0], site.Providers[0].BearerAudience}, [3]any{secret, "true", "api"})
}
