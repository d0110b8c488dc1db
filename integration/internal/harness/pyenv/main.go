// Pyenv makes the tests' Python environments and prints their directories.
// With no argument it makes all of them.
package main

import (
	"fmt"
	"os"

	"skipq/integration/internal/harness"
)

func main() {
	var wanted []harness.Python
	for _, name := range os.Args[1:] {
		wanted = append(wanted, harness.Python(name))
	}
	if wanted == nil {
		wanted = harness.Pythons
	}
	for _, python := range wanted {
		dir, err := python.Install()
		if err != nil {
			fmt.Fprintln(os.Stderr, "pyenv:", err)
			os.Exit(1)
		}
		fmt.Println(dir)
	}
}
