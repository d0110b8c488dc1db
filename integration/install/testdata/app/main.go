// App uses package queue from outside its module.
package main

import (
	"fmt"
	"log"

	"skipq/queue"
)

func main() {
	q, err := queue.New(queue.Options[int, string]{})
	if err != nil {
		log.Fatal(err)
	}
	for job, priority := range map[string]int{"later": 2, "first": 1} {
		if _, _, err := q.Push(priority, job); err != nil {
			log.Fatal(err)
		}
	}
	for e, ok := q.Pop(); ok; e, ok = q.Pop() {
		fmt.Println(e.Priority, e.Value)
	}
}
