package commands

import (
	"slices"

	"skipq/commands/internal/call"
	"skipq/internal/config"
)

// withoutSecrets returns the call's arguments with any password replaced. A
// command that is malformed may have one anywhere, so only what is known to be
// harmless is kept.
func withoutSecrets(c *call.Call) [][]byte {
	var harmless func(i int) bool
	switch c.Cmd.Name {
	case "auth":
		harmless = func(int) bool { return false }
	case "hello":
		harmless = func(i int) bool {
			if i > 1 && (c.Is(i-1, "auth") || c.Is(i-2, "auth")) {
				return false
			}
			return i == 1 || c.Is(i, "auth") || c.Is(i, "setname") || c.Is(i-1, "setname")
		}
	case "acl|setuser", "acl|getuser", "acl|deluser":
		harmless = func(i int) bool { return i == 1 }
	case "acl|dryrun":
		harmless = func(i int) bool { return i <= 3 }
	case "config|set":
		harmless = func(i int) bool {
			if i == 1 {
				return true
			}
			setting := config.Lookup(string(c.Args[i&^1]))
			return setting != nil && (i%2 == 0 || !setting.Secret)
		}
	default:
		return c.Args
	}
	args := slices.Clone(c.Args)
	for i := 1; i < len(args); i++ {
		if !harmless(i) {
			args[i] = []byte("(redacted)")
		}
	}
	return args
}
