package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"skipq/internal/config"
)

// Only an argument that looks like a name is quoted in an error. Any other may hold a password.
var (
	commandName = regexp.MustCompile(`^[A-Za-z][A-Za-z-]{0,23}$`)
	flagName    = regexp.MustCompile(`^--?[A-Za-z][A-Za-z-]{0,23}$`)
)

// checkCommand returns an error if the first argument is a plain word that names no file.
func checkCommand(word string) error {
	if _, err := os.Stat(word); !commandName.MatchString(word) || !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	var names []string
	for _, sub := range subcommands {
		names = append(names, sub.name)
	}
	names = append(names, "help", "version")
	if likely := config.Closest(word, names); likely != "" {
		return fmt.Errorf("%q is neither a command nor a configuration file; did you mean `skipq %s`?", word, likely)
	}
	return fmt.Errorf("%q is neither a command nor a configuration file. The commands are %s; with none, skipq runs the server",
		word, strings.Join(names, ", "))
}

func unknownFlag(name string, flags ...string) error {
	if likely := config.Closest(name, flags); likely != "" {
		return fmt.Errorf("unknown flag %s (did you mean %s?)", name, likely)
	}
	return fmt.Errorf("unknown flag %s; the flags are %s", name, strings.Join(flags, ", "))
}
