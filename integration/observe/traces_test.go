package observe

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"skipq/integration/internal/harness"
)

// receiver is an OTLP collector on loopback.
type receiver struct {
	collector.UnimplementedTraceServiceServer
	url string

	mu    sync.Mutex
	spans []string // each as its name, and then its attributes but the client's id
	all   strings.Builder
}

func (r *receiver) Export(_ context.Context, request *collector.ExportTraceServiceRequest) (*collector.ExportTraceServiceResponse, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.all.WriteString(request.String())
	for _, resource := range request.ResourceSpans {
		for _, span := range resource.ScopeSpans[0].Spans {
			text := span.Name
			for _, a := range span.Attributes {
				if a.Key == "skipq.blocked" {
					text += fmt.Sprint(" blocked=", a.Value.GetBoolValue())
				} else if slices.Contains([]string{"db.namespace", "error.type", "skipq.within"}, a.Key) {
					text += " " + a.Value.GetStringValue()
				}
			}
			if span.Status.GetCode() != 0 {
				text += " failed"
			}
			r.spans = append(r.spans, text)
		}
	}
	return &collector.ExportTraceServiceResponse{}, nil
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	var export collector.ExportTraceServiceRequest
	body, err := io.ReadAll(request.Body)
	if err != nil || request.URL.Path != "/v1/traces" || proto.Unmarshal(body, &export) != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	_, _ = r.Export(request.Context(), &export)
}

func (r *receiver) received() (spans []string, all string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.spans), r.all.String()
}

func newReceiver(t *testing.T, protocol string) *receiver {
	r := new(receiver)
	if protocol != "grpc" {
		server := httptest.NewServer(r)
		t.Cleanup(server.Close)
		r.url = server.URL
		return r
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	server := grpc.NewServer()
	collector.RegisterTraceServiceServer(server, r)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	r.url = "http://" + listener.Addr().String()
	return r
}

// traced starts a server whose spans wait for its shutdown.
func traced(t *testing.T, r *receiver, env ...string) *harness.Server {
	return harness.Start(t, harness.Options{Env: append(env, "OTEL_EXPORTER_OTLP_ENDPOINT="+r.url, "OTEL_BSP_SCHEDULE_DELAY=3600000")})
}

func TestSpansNameCommandsAndKeepSecrets(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"http/protobuf", "grpc"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			r := newReceiver(t, protocol)
			s := traced(t, r, "OTEL_EXPORTER_OTLP_PROTOCOL="+protocol, "OTEL_SERVICE_NAME=broker-7")
			c := s.Dial()
			for _, command := range []string{
				"SELECT 2", "ZADD SECRET 1 SECRET", "GET SECRET", "AUTH SECRET SECRET", "GET", "SECRET", "CONFIG SET SECRET 1",
				"MULTI", "ZCARD SECRET", "EXEC", "EVAL return{err=ARGV[1]} 0 SECRET", "BLPOP SECRET2 0.001",
			} {
				c.Do(strings.Fields(command)...)
			}
			s.Stop()

			spans, all := r.received()
			spans = slices.DeleteFunc(spans, func(span string) bool { return strings.HasPrefix(span, "PING") })
			want := []string{
				"SELECT 2", "ZADD 2", "GET 2 WRONGTYPE failed", "AUTH 2 WRONGPASS failed", "GET 2 ERR failed", "CONFIG SET 2 ERR failed",
				"MULTI 2", "ZCARD 2 transaction", "EXEC 2", "EVAL 2 _OTHER failed", "BLPOP 2 blocked=true",
			}
			if !slices.Equal(spans, want) {
				t.Errorf("got the spans\n%q, want\n%q", spans, want)
			}
			if strings.Contains(all, "SECRET") || !strings.Contains(all, "broker-7") {
				t.Errorf("want the service's name and no argument in %s", all)
			}
		})
	}
}

func TestTheEnvironmentSetsTheSample(t *testing.T) {
	t.Parallel()
	const commands = 2000
	for _, test := range []struct {
		env         string
		least, most int
		log         string
	}{
		// These bounds are over seven standard deviations from the mean of 200.
		{"OTEL_TRACES_SAMPLER=parentbased_traceidratio OTEL_TRACES_SAMPLER_ARG=0.1", 100, 310, "exporting traces"},
		{"OTEL_SDK_DISABLED=true", 0, 0, ""},
		{"OTEL_EXPORTER_OTLP_PROTOCOL=thrift", 0, 0, "only http/protobuf, http/json and grpc"},
	} {
		t.Run(test.env, func(t *testing.T) {
			t.Parallel()
			r := newReceiver(t, "http/protobuf")
			s := traced(t, r, strings.Fields(test.env)...)
			c := s.Dial()
			c.SendRaw(strings.Repeat(harness.Encode("ZCARD", "q"), commands))
			for range commands {
				c.Reply()
			}
			s.Stop()
			if spans, _ := r.received(); len(spans) < test.least || len(spans) > test.most {
				t.Errorf("%d spans of %d commands", len(spans), commands)
			}
			if !strings.Contains(s.Log(), test.log) {
				t.Errorf("the log does not say %q", test.log)
			}
		})
	}
}

func TestAReceiverThatHangsStopsNeitherCommandsNorShutdown(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0") // and never accept
	must(t, err)
	defer listener.Close()
	s := traced(t, &receiver{url: "http://" + listener.Addr().String()})
	c := s.Dial()
	const commands = 5000 // more than the exporter's queue holds
	c.SendRaw(strings.Repeat(harness.Encode("INCR", "n"), commands))
	for range commands {
		c.Reply()
	}
	c.Expect(":5001\r\n", "INCR", "n")
	s.Stop()
	if !strings.Contains(s.Log(), "the last spans were not exported") {
		t.Error("the log does not mention the lost spans")
	}
}
