// Package access tests who can reach the server: passwords, TLS, Unix sockets
// and the addresses that it listens on.
package access
