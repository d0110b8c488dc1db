// Command worker runs the jobs of a sorted set whose scores are the Unix times
// at which they are due. If it dies, the job that it had goes to another worker.
//
//	go run ./docs/examples/worker redis://localhost:6379 jobs
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	lease = 30 * time.Second
	// wait is below go-redis's read timeout, which knows nothing of ZTAKE.
	wait = 2 * time.Second
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: worker URL KEY")
	}
	options, err := redis.ParseURL(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	client, key := redis.NewClient(options), os.Args[2]

	stopping, cancel := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer cancel()
	for stopping.Err() == nil {
		// A signal does not interrupt the job in hand.
		if err := runOne(context.Background(), client, key); err != nil {
			log.Print(err)
			time.Sleep(time.Second)
		}
	}
}

func runOne(ctx context.Context, client *redis.Client, key string) error {
	taken, err := client.Do(ctx, "ZTAKE", 1, key, "DUE", "LEASE", lease.Milliseconds(), "BLOCK", wait.Seconds()).Slice()
	if errors.Is(err, redis.Nil) {
		return nil
	}
	if err != nil {
		return err
	}
	entry := taken[0].([]any) // key, member, score, receipt, deliveries
	job, receipt, deliveries := entry[1].(string), entry[3].(string), entry[4].(int64)

	if err := work(job); err != nil {
		log.Printf("%q failed on delivery %d: %v", job, deliveries, err)
		retryAt := time.Now().Unix() + deliveries
		return client.Do(ctx, "ZNACK", key, receipt, "SCORE", retryAt).Err()
	}
	return client.Do(ctx, "ZACK", key, receipt).Err()
}

// work stands for yours. If it can outlast the lease, it should call ZEXTEND.
func work(job string) error {
	name, ok := strings.CutPrefix(job, "greet:")
	if !ok {
		return errors.New("unknown kind of job")
	}
	fmt.Println("Hello,", name)
	return nil
}
