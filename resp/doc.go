// Package resp is the server side of the Redis protocol: it turns bytes into
// commands and replies into bytes, and runs connections. It knows no command.
//
// A [Server] gives each connection a [Handler]. Handlers never touch a socket
// and never wait for another client: they write to a buffer, and a blocked
// client is a parked state of its [Conn].
package resp
