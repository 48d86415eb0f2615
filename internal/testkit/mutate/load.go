package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
)

// listed is a package as go list describes it.
type listed struct {
	ImportPath, Name, Dir, Export string
	GoFiles, Deps                 []string
	DepOnly                       bool
}

// target is a package to plant faults in.
type target struct {
	listed
	imports types.Importer
	// sources has each file's text, by its path.
	sources map[string]string
	faults  []*fault
}

func goCommand(ctx context.Context, args ...string) ([]byte, error) {
	command := exec.CommandContext(ctx, "go", args...)
	command.Stderr = os.Stderr
	output, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("go %s: %w", args[0], err)
	}
	return output, nil
}

func list(ctx context.Context, args ...string) (packages []listed, err error) {
	output, err := goCommand(ctx, append([]string{"list", "-json"}, args...)...)
	for decoder := json.NewDecoder(bytes.NewReader(output)); err == nil && decoder.More(); {
		packages = append(packages, listed{})
		err = decoder.Decode(&packages[len(packages)-1])
	}
	return packages, err
}

// load reads the packages, and finds every fault that they have room for.
func load(ctx context.Context, patterns []string) (targets []*target, err error) {
	packages, err := list(ctx, append([]string{"-deps", "-export"}, patterns...)...)
	if err != nil {
		return nil, err
	}
	compiled := map[string]string{}
	imports := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	for _, p := range packages { // Each comes after all that it imports.
		if compiled[p.ImportPath] = p.Export; p.DepOnly {
			continue
		}
		t := &target{listed: p, imports: imports, sources: map[string]string{}}
		for _, name := range p.GoFiles {
			text, err := os.ReadFile(filepath.Join(p.Dir, name))
			if err != nil {
				return nil, err
			}
			t.sources[filepath.Join(p.Dir, name)] = string(text)
		}
		code, err := t.check(t.sources)
		if err != nil {
			return nil, err
		}
		t.faults, targets = code.faultsIn(t), append(targets, t)
	}
	return targets, nil
}

// checked is a package's syntax, and the types in it.
type checked struct {
	positions *token.FileSet
	files     []*ast.File
	info      *types.Info
}

// check fails unless the sources compile in place of the package's own.
func (t *target) check(sources map[string]string) (checked, error) {
	code := checked{positions: token.NewFileSet(), info: &types.Info{Types: map[ast.Expr]types.TypeAndValue{}}}
	for path, text := range sources {
		file, err := parser.ParseFile(code.positions, path, text, parser.SkipObjectResolution)
		if err != nil {
			return code, err
		}
		code.files = append(code.files, file)
	}
	_, err := (&types.Config{Importer: t.imports}).Check(t.ImportPath, code.positions, code.files, code.info)
	return code, err
}
