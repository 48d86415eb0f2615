package bff

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const hashedScript = "/assets/index-BxK3f9aZ.js"

func (r *rig) withBuiltApp() (folder string) {
	folder = writeFolder(r.t, map[string]string{
		"outside.txt": "hidden", "dist/.env": "hidden", "dist/.git/config": "hidden", "dist/.well-known/.x": "hidden",
		"dist/index.html": "shell", "dist/.well-known/security.txt": "contact", "dist/blå bog.pdf": "book", "dist/data.tar.gz": "archive",
		"dist" + hashedScript: "script", "dist" + hashedScript + ".br": "brotli", "dist" + hashedScript + ".gz": "gzip",
		"dist/assets/my-DataGrid.js": "", "dist/assets/app-settings.js": "", "dist/docs/index.html": "docs",
		"dist/admin/index.html": "hidden", "dist/report.csv": "hidden", "dist/report.csv.gz": "hidden",
		"next/index.html": "newer",
	})
	link := func(target, name string) error { return os.Symlink(target, filepath.Join(folder, name)) }
	if err := errors.Join(link("dist", "live"), link("../outside.txt", "dist/out.txt"), link("report.csv", "dist/alias.csv"), link("admin", "dist/alias")); err != nil {
		r.t.Fatal(err)
	}
	r.asApp("PORTNER_STATIC_DIR="+folder+"/live", "PORTNER_PROTECTED_PATHS=/admin /report.csv")
	return folder
}

func TestABuiltAppIsServed(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withBuiltApp()
		b := r.browser()
		for path, want := range map[string]string{
			"/": "shell", "/index.html": "shell", "/orders/7": "shell", "/users/ann@example.org": "shell", "/assets/": "shell", "/index.html/x": "shell",
			"/docs": "docs", "/docs/": "docs", "/docs/index.html": "docs",
			"/.well-known/security.txt": "contact", "/bl%C3%A5%20bog.pdf": "book", "/data.tar.gz": "archive",
		} {
			equal(t, path, b.Visit(path, "Accept", "text/html").Body, want)
		}
		equal(t, "a folder", b.Get("/docs?a=b").Location(), site+"/docs/?a=b")
		for _, path := range []string{"/assets/gone.js", "/favicon.ico", "/.well-known/nothing", hashedScript + ".gz", "/docs//", "/docs%2Findex.html"} {
			equal(t, path, b.Get(path, "Accept", "text/html").Status, http.StatusNotFound)
		}
		equal(t, "an API that is not there", b.Get("/orders/7", "Accept", "application/json").Status, http.StatusNotFound)
		equal(t, "a write", b.Do(http.MethodPost, "/", "").Status, http.StatusMethodNotAllowed)

		etags := map[string]bool{}
		for accepted, want := range map[string]string{"identity": "script", "gzip, deflate, br": "brotli", "br;q=0, GZIP; q=0.5": "gzip"} {
			page := b.Get(hashedScript, "Accept-Encoding", accepted)
			equal(t, accepted, page.Body, want)
			equal(t, "encoding", page.Header.Get("Content-Encoding"), map[string]string{"brotli": "br", "gzip": "gzip"}[want])
			equal(t, "type", page.Header.Get("Content-Type"), "text/javascript; charset=utf-8")
			equal(t, "vary", page.Header.Get("Vary"), "Accept-Encoding")
			contains(t, page.Header.Get("Cache-Control"), "immutable")
			etags[page.Header.Get("ETag")] = true
			equal(t, "unchanged", b.Get(hashedScript, "Accept-Encoding", accepted, "If-None-Match", page.Header.Get("ETag")).Status, http.StatusNotModified)
		}
		equal(t, "ETags", len(etags), 3)
		equal(t, "a range", b.Get(hashedScript, "Range", "bytes=1-3").Body, "cri")
		equal(t, "HEAD", b.Do(http.MethodHead, "/orders", "").Header.Get("Content-Length"), "5")
		for _, path := range []string{"/", "/orders", "/assets/my-DataGrid.js", "/assets/app-settings.js"} {
			equal(t, path, b.Get(path).Header.Get("Cache-Control"), "no-cache")
		}
		setCookie(b, "go-session=dead")
		equal(t, "with a cookie set", b.Get("/").Header.Get("Cache-Control"), "private, no-store")
		contains(t, b.Login(staff, "guest").Body, "Du har ikke adgang her")
		contains(t, b.Login(staff, "cancel").Body, "Du blev ikke logget ind")
	})
}

func TestABuiltAppKeepsWhatIsNotForAll(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withBuiltApp()
		for path := range strings.FieldsSeq(`/.env /%2eenv /.git/config /.well-known/.x /.well-known/../report.csv /../outside.txt /%2e%2e/outside.txt
			/out.txt /alias.csv /alias/ /alias/index.html /report.csv /report.csv.gz /REPORT.csv /report.csv/ //report.csv /docs/../report.csv
			/report.csv%00 /admin /admin/ /admin/index.html /admin%2Findex.html /admin%5Cindex.html /./admin/`) {
			page := r.browser().Visit(path, "Accept-Encoding", "gzip")
			if page.Body == "hidden" || page.Status >= http.StatusInternalServerError {
				t.Errorf("%s: %d %.40s", path, page.Status, page.Body)
			}
		}
		b := r.loggedIn(staff, "staff")
		for _, path := range []string{"/admin/", "/report.csv"} {
			page := b.Get(path)
			equal(t, path, page.Body+" "+page.Header.Get("Cache-Control"), "hidden private, no-store")
		}
	})
}

func TestADeploySwapsTheBuiltApp(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		live, b := r.withBuiltApp()+"/live", r.browser()
		before := b.Get("/").Header.Get("ETag")
		equal(t, "removed", os.Remove(live), nil)
		equal(t, "in between", b.Get("/").Status, http.StatusBadGateway)
		equal(t, "linked", os.Symlink("next", live), nil)
		equal(t, "after", b.Get("/", "If-None-Match", before).Body, "newer")
	})
}

func TestAPublicRuleOpensNoFileBesideItsFolder(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		beside := []string{"public.json", "public.html", "Public/a.txt", "pub lic/a.txt", "public;a/a.txt", "%70ublic/a.txt", "_next/data/a/public/a.txt"}
		files := map[string]string{"index.html": "shell"}
		for _, name := range beside {
			files[name] = "hidden"
		}
		r.configure("static_dir: " + writeFolder(t, files) + "\nrules: [{path: /, access: login}, {path: /public, access: public}]")
		for _, name := range beside {
			equal(t, name, r.browser().Get("/"+strings.NewReplacer("%", "%25", " ", "%20").Replace(name)).Status, http.StatusFound)
		}
	})
}
