package config

import (
	"math"

	"skipq/internal/acl"
)

// ACL is the settings of users.
type ACL struct {
	File string
	// Users are the user directives, with their passwords hashed. They are no row of the
	// table, so that CONFIG GET never shows them.
	Users       []acl.Definition
	AllChannels bool
	LogLength   int
}

var userSettings = []*Setting{
	{
		Name:    "aclfile",
		Summary: "File of users, read at the start and by `ACL LOAD`. Without one, each `user name rule ...` directive defines a user.",
		value:   text("path", func(s *Settings) *string { return &s.ACL.File }),
	},
	{
		Name: "acl-pubsub-default", Default: "resetchannels", Mutable: true,
		Summary: "Whether a new user may use every channel, or none until its rules name them.",
		value:   either("allchannels", "resetchannels", func(s *Settings) *bool { return &s.ACL.AllChannels }),
	},
	{
		Name: "acllog-max-len", Default: "128", Mutable: true,
		Summary: "The most denials that `ACL LOG` keeps.",
		value:   integer(0, math.MaxInt64, func(s *Settings) *int { return &s.ACL.LogLength }),
	},
}
