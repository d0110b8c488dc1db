package admin

import "testing"

func TestRepeatsFoldIntoOneArgument(t *testing.T) {
	arguments := parseSyntax("key [NX | XX] score member [score member ...]")
	if len(arguments) != 3 || arguments[1].kind != "oneof" || !arguments[2].multiple || len(arguments[2].parts) != 2 {
		t.Errorf("got %+v", arguments)
	}
}
