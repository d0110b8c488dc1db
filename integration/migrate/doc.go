// Package migrate tests "skipq import" from a real Redis into the built server.
package migrate
