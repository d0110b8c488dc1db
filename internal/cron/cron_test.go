package cron

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestWorkThatStartsApartTicksTogether(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		start time.Duration
		want  []time.Duration
	}{
		{0, []time.Duration{100 * ms, 200 * ms, 230 * ms, 300 * ms}},
		{30 * ms, []time.Duration{100 * ms, 200 * ms, 230 * ms, 300 * ms}},
		{170 * ms, []time.Duration{200 * ms, 230 * ms, 300 * ms}},
	} {
		synctest.Test(t, func(t *testing.T) {
			origin = time.Now()
			ctx, cancel := context.WithTimeout(t.Context(), 350*ms)
			defer cancel()
			wake := make(chan struct{}, 1)
			time.AfterFunc(230*ms, func() { wake <- struct{}{} })
			time.Sleep(c.start)
			var got []time.Duration
			for now := range Every(ctx, 100*ms, wake) {
				got = append(got, now.Sub(origin))
			}
			if !slices.Equal(got, c.want) {
				t.Errorf("from %v: ticks at %v, want %v", c.start, got, c.want)
			}
		})
	}
}
