// Package acl keeps the users of a server, and says what each may do. Its rules
// are those of Redis 7.2's access control lists.
//
// It knows commands only through a [Table], which the engine builds from its own.
//
// A [User] is a name with a pointer to [Rules], which never change: SETUSER and
// LOAD make new ones and swap the pointer. So a check takes no lock, runs on any
// goroutine, and sees either all of a change or none. A connection holds its User
// and asks for the Rules at each check, which is how a change reaches those who are
// already in. A user that has been deleted is left with Rules that allow nothing.
//
// Only the SHA-256 digest of a password is kept, and no error repeats either.
package acl
