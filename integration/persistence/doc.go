// Package persistence tests that the real binary keeps its data through kills,
// full disks, damage and backups.
package persistence
