// Package cron times the server's periodic upkeep, so that it falls on the
// same instants. Waking a thread costs more than most of that work does, and tickers
// that each had a phase of their own would wake one each.
package cron

import (
	"context"
	"iter"
	"time"
)

var origin = time.Now()

// Next returns the time until the next multiple of period, which is at most period.
func Next(period time.Duration) time.Duration {
	past := time.Since(origin) % period
	return period - (past+period)%period // A test's clock may be behind origin.
}

// Every yields the time once a period, and whenever wake is ready, until ctx ends.
// wake may be nil.
func Every(ctx context.Context, period time.Duration, wake <-chan struct{}) iter.Seq[time.Time] {
	return func(yield func(time.Time) bool) {
		timer := time.NewTimer(Next(period))
		defer timer.Stop()
		for {
			select {
			case <-ctx.Done():
				return
			case <-timer.C:
				timer.Reset(Next(period))
			case <-wake:
			}
			if !yield(time.Now()) {
				return
			}
		}
	}
}
