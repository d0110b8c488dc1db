package promises

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

var (
	hidden = regexp.MustCompile(`\bskipq/(\S*/)?internal/`)
	// qualified matches the name of a type, with its package's path.
	qualified = regexp.MustCompile(`skipq/[\w/]+\.\w+`)
)

// Every exported name is promised. So is its type, unless that mentions an
// internal package, which no outside program can.
func TestExportedNames(t *testing.T) {
	t.Parallel()
	e := exports{facts{}, map[string]string{}}
	packages := publicPackages(t)
	for _, p := range packages {
		for _, name := range p.Scope().Names() {
			if alias, ok := p.Scope().Lookup(name).Type().(*types.Alias); ok && alias.Obj().Exported() && hidden.MatchString(alias.Rhs().String()) {
				e.aliases[alias.Rhs().String()] = alias.String()
			}
		}
	}
	for _, p := range packages {
		for _, name := range p.Scope().Names() {
			if object := p.Scope().Lookup(name); object.Exported() {
				e.object(p.Path()+"."+name, object)
			}
		}
	}
	keep(t, "exports", e.facts)
}

func publicPackages(t *testing.T) (packages []*types.Package) {
	list := func(args ...string) string {
		out, err := harness.Go(t, append([]string{"list"}, args...)...).Output() // which may compile for minutes
		must(t, err)
		return string(out)
	}
	var public []string
	for path := range strings.FieldsSeq(list("-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")) {
		if !hidden.MatchString(path+"/") && !strings.HasPrefix(path, "skipq/integration/") {
			public = append(public, path)
		}
	}
	compiled := map[string]string{}
	for line := range strings.Lines(list(append([]string{"-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}, public...)...)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		compiled[path] = file
	}
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(compiled[path]) })
	for _, path := range public {
		p, err := loader.Import(path)
		must(t, err)
		packages = append(packages, p)
	}
	return packages
}

type exports struct {
	facts
	// aliases gives the public name of an internal type that has one, so that a type may move behind an alias.
	aliases map[string]string
}

func (e exports) promise(name, description string) {
	e.add("%s", name)
	description = qualified.ReplaceAllStringFunc(description, func(name string) string {
		if alias, ok := e.aliases[name]; ok {
			return alias
		}
		return name
	})
	if !hidden.MatchString(description) {
		e.add("%s: %s", name, description)
	}
}

func (e exports) object(name string, object types.Object) {
	switch object := object.(type) {
	case *types.Const:
		e.promise(name, fmt.Sprintf("const %s = %s", object.Type(), object.Val().ExactString()))
	case *types.Var:
		e.promise(name, "var "+spell(object.Type()))
	case *types.Func:
		e.promise(name, spell(object.Type()))
	case *types.TypeName:
		e.members(name, types.Unalias(object.Type()))
	}
}

func (e exports) members(name string, t types.Type) {
	kind := "type"
	if named, ok := t.(*types.Named); ok {
		kind += parameters(named.TypeParams())
	}
	if types.Comparable(t) {
		e.promise(name, "comparable")
	}
	for receiver, prefix := range map[types.Type]string{t: "method ", types.NewPointer(t): "pointer method "} {
		for method := range types.NewMethodSet(receiver).Methods() {
			if method.Obj().Exported() {
				e.promise(name+"."+method.Obj().Name(), prefix+spell(method.Type()))
			}
		}
	}
	switch under := t.Underlying().(type) {
	case *types.Struct:
		e.promise(name, kind+" struct")
		for field := range under.Fields() {
			if field.Exported() {
				e.promise(name+"."+field.Name(), "field "+spell(field.Type()))
			}
		}
	case *types.Interface: // One more method would break whatever implements it.
		var methods []string
		for method := range under.Methods() {
			methods = append(methods, method.Name()+" "+spell(method.Type()))
		}
		e.promise(name, kind+" interface{"+strings.Join(methods, "; ")+"}")
	default:
		e.promise(name, kind+" "+spell(under))
	}
}

// spell leaves out the names of a function's parameters, which may change.
func spell(t types.Type) string {
	signature, ok := t.(*types.Signature)
	if !ok {
		return t.String()
	}
	list := func(tuple *types.Tuple) string {
		var words []string
		for v := range tuple.Variables() {
			words = append(words, spell(v.Type()))
		}
		return strings.Join(words, ", ")
	}
	dots := ""
	if signature.Variadic() {
		dots = "..."
	}
	return fmt.Sprintf("func%s(%s%s) (%s)", parameters(signature.TypeParams()), list(signature.Params()), dots, list(signature.Results()))
}

func parameters(list *types.TypeParamList) (text string) {
	for parameter := range list.TypeParams() {
		text += fmt.Sprintf("[%s %s]", parameter, parameter.Constraint())
	}
	return text
}
