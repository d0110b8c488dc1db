package pubsub

import (
	"slices"
	"strconv"
	"sync"
	"testing"
)

// An inbox has no lock, so the race detector sees a delivery that the Hub does not order.
type inbox struct {
	protocol int
	frames   []string
}

func (i *inbox) Deliver(frame []byte) { i.frames = append(i.frames, string(frame)) }
func (i *inbox) Protocol() int        { return i.protocol }

func TestPublish(t *testing.T) {
	var hub Hub
	two, three := &inbox{protocol: 2}, &inbox{protocol: 3}
	hub.Subscribe(two, Channel, "ab")
	hub.Subscribe(two, Channel, "ab")
	hub.Subscribe(three, Channel, "ab")
	hub.Subscribe(three, Shard, "ab")
	if got := hub.Subscribe(two, Pattern, "*"); got != (Counts{Channel: 1, Pattern: 1}) {
		t.Errorf("counts = %v", got)
	}
	got := []int{hub.Count("ab"), hub.Publish("ab", []byte("x")), hub.PublishShard("ab", nil), hub.Publish("", nil)}
	if want := []int{3, 3, 1, 0}; !slices.Equal(got, want) {
		t.Errorf("receivers = %v, want %v", got, want)
	}
	for subscriber, want := range map[*inbox][]string{
		two:   {"*3\r\n$7\r\nmessage\r\n$2\r\nab\r\n$1\r\nx\r\n", "*4\r\n$8\r\npmessage\r\n$1\r\n*\r\n$2\r\nab\r\n$1\r\nx\r\n"},
		three: {">3\r\n$7\r\nmessage\r\n$2\r\nab\r\n$1\r\nx\r\n", ">3\r\n$8\r\nsmessage\r\n$2\r\nab\r\n$0\r\n\r\n"},
	} {
		if !slices.Equal(subscriber.frames, want) {
			t.Errorf("got %q, want %q", subscriber.frames, want)
		}
	}
}

func TestConcurrentPublishersHaveOneOrder(t *testing.T) {
	var hub Hub
	first, second := &inbox{protocol: 2}, &inbox{protocol: 2}
	hub.Subscribe(first, Channel, "c")
	hub.Subscribe(second, Channel, "c")
	var wg sync.WaitGroup
	for p := range 4 {
		wg.Go(func() {
			for i := range 500 {
				hub.Publish("c", []byte(strconv.Itoa(p*500+i)))
			}
		})
	}
	for range 500 {
		visitor := &inbox{protocol: 3}
		hub.Subscribe(visitor, Channel, "c")
		hub.Unsubscribe(visitor, Channel, "c")
		visitor.frames = nil // races with any late delivery
	}
	wg.Wait()
	if len(first.frames) != 2000 || !slices.Equal(first.frames, second.frames) {
		t.Errorf("the subscribers saw %d and %d messages, or different orders", len(first.frames), len(second.frames))
	}
}

func TestDropLeavesNothing(t *testing.T) {
	var hub Hub
	s := &inbox{protocol: 2}
	for i := range 3000 {
		hub.Subscribe(s, Kind(i)%kinds, strconv.Itoa(i))
	}
	if got := hub.ActiveCounts(); got != (Counts{1000, 1000, 1000}) {
		t.Errorf("active = %v", got)
	}
	hub.Drop(s)
	for kind := range kinds {
		if hub.subscribers[kind] != nil || hub.names[kind] != nil {
			t.Errorf("kind %d keeps its maps", kind)
		}
	}
}
