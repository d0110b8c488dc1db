package tracing

import (
	"strings"
	"testing"
)

func TestReadPlan(t *testing.T) {
	const endpoint = "EXPORTER_OTLP_ENDPOINT=http://127.0.0.1:1 "
	all := plan{"http/protobuf", 1}
	for _, test := range []struct {
		env     string
		want    plan
		problem string
	}{
		{env: ""},
		{env: "SERVICE_NAME=x TRACES_SAMPLER=always_on"},
		{env: endpoint, want: all},
		{env: "EXPORTER_OTLP_TRACES_ENDPOINT=https://127.0.0.1:1/x", want: all},
		{env: "TRACES_EXPORTER=console,otlp", want: all},
		{env: endpoint + "SDK_DISABLED=TRUE"},
		{env: endpoint + "SDK_DISABLED=false", want: all},
		{env: endpoint + "TRACES_EXPORTER=none"},
		{env: endpoint + "TRACES_SAMPLER=parentbased_always_off", want: plan{"http/protobuf", 0}},
		{env: endpoint + "TRACES_SAMPLER=traceidratio", want: all},
		{env: endpoint + "TRACES_SAMPLER=traceidratio TRACES_SAMPLER_ARG=0.25", want: plan{"http/protobuf", 0.25}},
		{env: endpoint + "EXPORTER_OTLP_PROTOCOL=http/json EXPORTER_OTLP_TRACES_PROTOCOL=grpc", want: plan{"grpc", 1}},
		{env: endpoint + "TRACES_SAMPLER=traceidratio TRACES_SAMPLER_ARG=NaN", problem: "from 0 to 1"},
		{env: endpoint + "TRACES_SAMPLER=traceidratio TRACES_SAMPLER_ARG=2", problem: "from 0 to 1"},
		{env: endpoint + "TRACES_SAMPLER=jaeger_remote", problem: "only always_on"},
		{env: endpoint + "TRACES_EXPORTER=zipkin", problem: "only otlp"},
		{env: "EXPORTER_OTLP_ENDPOINT=collector:4318", problem: "starts with http://"},
	} {
		env := map[string]string{}
		for pair := range strings.FieldsSeq(test.env) {
			name, value, _ := strings.Cut(pair, "=")
			env["OTEL_"+name] = value
		}
		got, err := readPlan(func(name string) string { return env[name] })
		if test.problem == "" && (err != nil || got != test.want) || test.problem != "" && (err == nil || !strings.Contains(err.Error(), test.problem)) {
			t.Errorf("%s: got %+v, %v; want %+v, %q", test.env, got, err, test.want, test.problem)
		}
	}
}

// BenchmarkUnsampled is what a command that is passed over costs.
func BenchmarkUnsampled(b *testing.B) {
	t := &tracer{ratio: 1e-12}
	for b.Loop() {
		t.Sample()
	}
}
