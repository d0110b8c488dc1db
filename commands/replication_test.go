package commands

import (
	"context"
	"io"
	"net"
	"testing"
	"time"

	"skipq/internal/config"
	"skipq/internal/store"
	"skipq/resp"
)

// heldLog keeps each Append waiting until it is released.
type heldLog struct{ appending, release chan struct{} }

func (l heldLog) Append([]byte) { l.appending <- struct{}{}; <-l.release }
func (heldLog) Commit() error   { return nil }
func (heldLog) Err() error      { return nil }

// closingHandler says when its session is about to be told Closed.
type closingHandler struct {
	resp.Handler
	closing chan struct{}
}

func (h closingHandler) Closed() { h.closing <- struct{}{}; h.Handler.Closed() }

// A hand-over or a shutdown can come between a job being taken for a consumer and
// the consumer being told.
func TestDismissedConsumerGetsTheJobTakenForIt(t *testing.T) {
	data, log := store.New(time.Now), heldLog{make(chan struct{}), make(chan struct{})}
	data.SetLog(log)
	engine := New(Options{Store: data, Settings: config.NewLive(config.Default())})
	closing := make(chan struct{}, 2)
	server := &resp.Server{EventLoops: -1, Accept: func(c *resp.Conn) resp.Handler { return closingHandler{engine.Accept(c), closing} }}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }()
	defer func() { _ = server.Shutdown(context.Background()) }()
	send := func(command string) net.Conn {
		conn, err := net.Dial("tcp", listener.Addr().String())
		if err == nil {
			_, err = io.WriteString(conn, command+"\r\n")
		}
		if err != nil {
			t.Fatal(err)
		}
		return conn
	}

	consumer := send("BRPOP q 0")
	defer consumer.Close()
	for data.Waiting() == 0 {
		time.Sleep(time.Millisecond)
	}
	defer send("LPUSH q job").Close()
	<-log.appending
	go func() { _ = server.Disconnect(t.Context(), nil, time.Minute) }()
	<-closing
	time.AfterFunc(20*time.Millisecond, func() { close(log.release) }) // time to close too soon
	if got, _ := io.ReadAll(consumer); string(got) != "*2\r\n$1\r\nq\r\n$3\r\njob\r\n" {
		t.Fatalf("the consumer got %q", got)
	}
}
