package queue_test

import (
	"context"
	"fmt"
	"log"

	"skipq/queue"
)

func Example() {
	q, err := queue.New(queue.Options[int, string]{})
	if err != nil {
		log.Fatal(err)
	}
	for job, priority := range []int{2, 1, 2} {
		if _, _, err := q.Push(priority, fmt.Sprint("job ", job)); err != nil {
			log.Fatal(err)
		}
	}
	for e, ok := q.Pop(); ok; e, ok = q.Pop() {
		fmt.Println(e.Priority, e.Value)
	}
	// Output:
	// 1 job 1
	// 2 job 0
	// 2 job 2
}

func ExampleQueue_PopWait() {
	q, _ := queue.New(queue.Options[float64, string]{})
	go func() { _, _, _ = q.Push(0.5, "resize image") }()

	e, err := q.PopWait(context.Background())
	fmt.Println(e.Value, err)
	// Output: resize image <nil>
}

func ExampleQueue_Update() {
	q, _ := queue.New(queue.Options[int, string]{})
	_, _, _ = q.Push(5, "report")
	key, _, _ := q.Push(9, "invoice")

	key, _ = q.Update(key, 1)
	fmt.Println(q.Rank(key))
	// Output: 0 true
}

func ExampleOptions_tie() {
	q, _ := queue.New(queue.Options[int, []byte]{Tie: func(name []byte) []byte { return name }})
	_, _, _ = q.Push(1, []byte("pear"))
	_, _, _ = q.Push(1, []byte("apple"))
	for e := range q.All() {
		fmt.Printf("%s\n", e.Value)
	}
	// Output:
	// apple
	// pear
}

// A queue that evicts its minimum keeps the highest scores.
func ExampleOptions_capacity() {
	q, _ := queue.New(queue.Options[int, string]{Capacity: 2, Overflow: queue.EvictMin})
	_, _, _ = q.Push(70, "silver")
	_, _, _ = q.Push(40, "bronze")
	_, evicted, _ := q.Push(90, "gold")
	fmt.Println(evicted.Value)
	// Output: bronze
}

// A job carries the context of its request, so each event becomes a span of the
// right trace. With OpenTelemetry, the hook would be:
//
//	_, span := tracer.Start(e.Entry.Value.ctx, string(e.Op), trace.WithTimestamp(e.Start))
//	span.End(trace.WithTimestamp(e.End))
func ExampleOptions_trace() {
	type traceID struct{}
	type job struct{ ctx context.Context }

	q, _ := queue.New(queue.Options[int, job]{Trace: func(e queue.Event[int, job]) {
		if e.Err != nil {
			fmt.Println(e.Op, "failed:", e.Err)
			return
		}
		fmt.Println(e.Op, "in trace", e.Entry.Value.ctx.Value(traceID{}))
	}})
	_, _, _ = q.Push(1, job{context.WithValue(context.Background(), traceID{}, "4bf92f35")})
	q.Pop()
	q.Pop()
	// Output:
	// push in trace 4bf92f35
	// pop in trace 4bf92f35
	// pop failed: queue: no such entry
}
