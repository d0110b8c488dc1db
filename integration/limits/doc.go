// Package limits tests what a client can make the server hold, and that it all
// comes back. Each server runs under a cap on its memory and processor time.
package limits
