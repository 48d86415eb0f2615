package main

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
)

// kind is a way to get a piece of code wrong. shown is what the piece
// amounts to then, and planted puts the fault of a number behind its switch.
type kind struct{ name, shown, planted string }

var (
	negated   = kind{"negated", "!(%s)", "faultNot(%d, %s)"}
	never     = kind{"never true", "((%s) && false)", "faultForce(%d, false, %s)"}
	always    = kind{"always true", "((%s) || true)", "faultForce(%d, true, %s)"}
	shortened = kind{"shortened", "(%s) / 8", "faultShorten(%d, %s)"}
	emptied   = kind{"emptied", "zero(%s)", "faultEmpty(%d, %s)"}
	removed   = kind{"removed", "/* %s */", "if !faultOn(%d) { %s }"}
)

// fault is one kind at one place.
type fault struct {
	kind
	in         *target
	start, end token.Position
	// number names its switch, once it is drawn.
	number int
}

func (f *fault) String() string {
	return fmt.Sprintf("%s/%s:%d:%d %s", f.in.Name, filepath.Base(f.start.Filename), f.start.Line, f.start.Column, f.name)
}

func (f *fault) diff() string {
	text := f.in.sources[f.start.Filename]
	before, piece := text[f.start.Offset-f.start.Column+1:f.start.Offset], text[f.start.Offset:f.end.Offset]
	after, _, _ := strings.Cut(text[f.end.Offset:], "\n")
	marked := func(mark, piece string) string {
		return mark + strings.ReplaceAll(before+piece+after, "\n", "\n"+mark) + "\n"
	}
	return marked("  -", piece) + marked("  +", fmt.Sprintf(f.shown, piece))
}

// faultsIn leaves out log lines and the declarations of constants. A duration is shortened where it is used.
func (c checked) faultsIn(t *target) (faults []*fault) {
	add := func(k kind, at ast.Node) {
		faults = append(faults, &fault{kind: k, in: t, start: c.positions.Position(at.Pos()), end: c.positions.Position(at.End())})
	}
	visit := func(node ast.Node) bool {
		if e, ok := node.(ast.Expr); ok && c.info.Types[e].Value != nil {
			if _, bareNumber := e.(*ast.BasicLit); c.is(e, "time.Duration") && !bareNumber {
				add(shortened, e)
			} else if c.is(e, "bool") {
				add(negated, e)
			}
			return false
		}
		for _, statement := range statementsOf(node) {
			if c.removable(statement) {
				add(removed, statement)
			}
		}
		switch n := node.(type) {
		case *ast.GenDecl:
			return n.Tok != token.CONST
		case *ast.CallExpr:
			return !c.logs(n)
		case *ast.IfStmt:
			add(never, n.Cond)
			add(always, n.Cond)
		case *ast.CaseClause:
			if len(n.List) == 1 && c.is(n.List[0], "bool") {
				add(never, n.List[0])
			}
		case *ast.BinaryExpr:
			if dropped, logical := map[token.Token]kind{token.LAND: always, token.LOR: never}[n.Op]; logical {
				add(dropped, n.X)
				add(dropped, n.Y)
			} else if c.is(n, "bool") {
				add(negated, n)
			}
		case *ast.CompositeLit:
			for _, value := range c.fieldValues(n) {
				add(emptied, value)
			}
		}
		return true
	}
	for _, file := range c.files {
		ast.Inspect(file, visit)
	}
	slices.SortStableFunc(faults, func(a, b *fault) int { return strings.Compare(a.start.Filename, b.start.Filename) })
	return faults
}

func (c checked) is(e ast.Expr, typeName string) bool {
	t := c.info.TypeOf(e)
	return t != nil && types.Default(t).String() == typeName
}

func (c checked) logs(e ast.Expr) bool {
	call, ok := e.(*ast.CallExpr)
	if !ok {
		return false
	}
	method, ok := call.Fun.(*ast.SelectorExpr)
	return ok && c.is(method.X, "*log/slog.Logger")
}

func statementsOf(node ast.Node) []ast.Stmt {
	switch n := node.(type) {
	case *ast.BlockStmt:
		return n.List
	case *ast.CaseClause:
		return n.Body
	}
	return nil
}

func (c checked) removable(statement ast.Stmt) bool {
	switch s := statement.(type) {
	case *ast.ExprStmt:
		return !c.logs(s.X)
	case *ast.AssignStmt:
		return s.Tok != token.DEFINE
	case *ast.IncDecStmt, *ast.BranchStmt:
		return true
	}
	return false
}

// fieldValues returns what a struct's fields are set to, but for constants.
func (c checked) fieldValues(literal *ast.CompositeLit) (values []ast.Expr) {
	if _, ok := c.info.TypeOf(literal).Underlying().(*types.Struct); !ok {
		return nil
	}
	for _, value := range literal.Elts {
		if pair, ok := value.(*ast.KeyValueExpr); ok {
			value = pair.Value
		}
		if c.info.Types[value].Value == nil {
			values = append(values, value)
		}
	}
	return values
}

// draw returns a sample in the order of the code. A fault that does not compile gives its place to the next.
func draw(targets []*target, seed uint64, count int) (sample []*fault) {
	var all []*fault
	for _, t := range targets {
		all = append(all, t.faults...)
	}
	for _, i := range rand.New(rand.NewPCG(seed, 0)).Perm(len(all)) {
		if len(sample) == count {
			break
		}
		f := all[i]
		f.number = i + 1
		if _, err := f.in.check(f.in.planted([]*fault{f})); err == nil {
			sample = append(sample, f)
		}
	}
	slices.SortFunc(sample, func(a, b *fault) int { return cmp.Compare(a.number, b.number) })
	return sample
}
