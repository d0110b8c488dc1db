// Package queue is a concurrent priority queue.
//
// A [Queue] holds values under priorities of any ordered type and gives them
// back smallest first. Equal priorities leave first in, first out, or in the
// order of [Options.Tie]. Any number of goroutines may use a queue at once.
//
// Pushes, exact pops, peeks and the operations on one [Key] are linearizable.
// Len, Rank, Stats and iteration are exact when nothing changes the queue
// meanwhile, and otherwise may or may not reflect each concurrent change.
//
// # Relaxed pops
//
// Exact pops all want the same entry, and so run one at a time.
// [Queue.PopRelaxed] may take an entry close to the minimum instead:
//
//   - It is exact when the queue holds under four times the spray width, and
//     unless pops keep colliding.
//   - It skips at most [Options.SprayWidth] of the entries that were there for
//     the whole call.
//   - It leaves the minimum alone only when another pop is taking it, so
//     nothing starves.
//   - It never reports empty while an entry was there for the whole call, and
//     no entry leaves twice.
package queue
