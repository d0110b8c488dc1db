package main

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
)

// parseToolArgs reads the arguments of a subcommand that takes flags with values,
// and one path. Its errors quote no value, as any may hold a password.
func parseToolArgs(args []string, flags map[string]*string) (path string, help bool, err error) {
	if slices.Contains(args, "--help") || slices.Contains(args, "-h") {
		return "", true, nil
	}
	for i := 0; i < len(args); i++ {
		name, value, hasValue := strings.Cut(args[i], "=")
		switch isFlag := strings.HasPrefix(name, "-"); {
		case !isFlag && strings.Contains(args[i], "://"):
			return "", false, fmt.Errorf("argument %d is a URL, where a path is expected", i+1)
		case !isFlag && path == "":
			path = args[i]
			continue
		case flags[name] == nil && flagName.MatchString(name):
			return "", false, unknownFlag(name, slices.Sorted(maps.Keys(flags))...)
		case flags[name] == nil:
			return "", false, fmt.Errorf("unexpected argument %d: give one path", i+1)
		case !hasValue && i+1 < len(args) && !strings.HasPrefix(args[i+1], "--"):
			i++
			value = args[i]
		}
		if value == "" {
			return "", false, fmt.Errorf("%s needs a value", name)
		}
		*flags[name] = value
	}
	return path, false, nil
}

// showUsage prints a subcommand's usage if help was asked for, and otherwise returns
// the mistake in its arguments.
func showUsage(stdout io.Writer, name, usage string, help bool, mistake error) error {
	if !help {
		return fmt.Errorf("%w; see skipq %s --help", mistake, name)
	}
	_, err := io.WriteString(stdout, usage)
	return err
}
