// Package replication tests groups of real skipq processes, through kills,
// pauses, partitions and changes of membership.
//
// SKIPQ_FAULTS sets how many faults each random test injects, and SKIPQ_SEED
// repeats a choice of them.
package replication
