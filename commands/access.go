package commands

import (
	"bytes"
	"crypto/sha256"
	"crypto/subtle"

	"skipq/commands/internal/call"
)

const (
	errNoAuth      call.Error = "NOAUTH Authentication required."
	errWrongPass   call.Error = "WRONGPASS invalid username-password pair or user is disabled."
	errNoPassword  call.Error = "ERR AUTH <password> called without any password configured for the default user. Are you sure your configuration is correct?"
	errHelloNoAuth call.Error = "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time"
)

// onlyUser is the one user that there is.
const onlyUser = "default"

// AUTH [username] password
func auth(c *call.Call) error {
	user := onlyUser
	switch {
	case len(c.Args) > 3:
		return call.ErrSyntax
	case len(c.Args) == 3:
		user = string(c.Args[1])
	case engineOf(c).settings.Get().RequirePass == "":
		return errNoPassword
	}
	if err := sessionOf(c).authenticate(user, c.Args[len(c.Args)-1]); err != nil {
		return err
	}
	return c.OK()
}

// authenticate lets the session in if the credentials are right. Wrong ones
// leave it as it was.
func (s *session) authenticate(user string, password []byte) error {
	want := s.engine.settings.Get().RequirePass
	// Comparing digests hides the length of the password as well as its bytes.
	given, wanted := sha256.Sum256(password), sha256.Sum256([]byte(want))
	matches := subtle.ConstantTimeCompare(given[:], wanted[:]) == 1
	if user != onlyUser || want != "" && !matches {
		s.engine.stats.WrongPasswords.Add(1)
		return errWrongPass
	}
	s.setAuthenticated(true)
	return nil
}

// logOut makes the session as trusted as a new one.
func (s *session) logOut() { s.setAuthenticated(s.engine.settings.Get().RequirePass == "") }

// needsAuth reports whether the session has yet to give a password. As in
// Redis, one that connected while there was none stays in when one is set.
func (s *session) needsAuth() bool {
	return !s.access.authenticated && s.engine.settings.Get().RequirePass != ""
}

// dropIfHTTP closes the connection, unanswered, if word, which is no command,
// shows it to be an HTTP request. A web page can have a browser send one to a
// local port, and each line of its body would be an inline command. POST and
// the Host header both come before the body.
func (s *session) dropIfHTTP(word []byte) bool {
	const host = "host:"
	if !bytes.EqualFold(word, []byte("post")) && !bytes.EqualFold(call.Clip(word, len(host)), []byte(host)) {
		return false
	}
	s.engine.admission.log.Warn().Stringer("client", s.conn.RemoteAddr()).
		Msg("dropped an HTTP request to the Redis port: a health check with the wrong port, or an attack through a browser")
	s.conn.Close()
	return true
}
