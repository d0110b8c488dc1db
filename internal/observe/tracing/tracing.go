// Package tracing exports a sample of commands as OpenTelemetry spans, as the
// standard OTEL_* variables ask.
//
// The sample is drawn here and not in the SDK, whose sampler sees a span only
// once it is half built. So a command that is passed over costs one random number.
package tracing

import (
	"context"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"skipq/internal/observe/reading"
)

// flushTime is how long a shutdown waits for the receiver.
const flushTime = 3 * time.Second

// Start returns the tracer that the environment asks for, or nil, and a function
// that sends the last spans. A broker should not stay down for its traces' sake,
// so a bad variable is logged and turns them off.
func Start(version string, log zerolog.Logger) (_ reading.Tracer, flush func()) {
	p, err := readPlan(os.Getenv)
	var provider *sdk.TracerProvider
	if err == nil && p.ratio > 0 {
		provider, err = newProvider(p, version, log)
	}
	if err != nil {
		log.Warn().Err(err).Msg("traces are off")
	}
	if provider == nil {
		return nil, func() {}
	}
	log.Info().Str("protocol", p.protocol).Float64("ratio", p.ratio).Msg("exporting traces")
	if p.ratio == 1 {
		log.Warn().Msg("tracing every command slows a busy server; set OTEL_TRACES_SAMPLER=traceidratio and OTEL_TRACES_SAMPLER_ARG=0.001")
	}
	return &tracer{provider.Tracer("skipq"), p.ratio}, func() {
		ctx, cancel := context.WithTimeout(context.Background(), flushTime)
		defer cancel()
		if err := provider.Shutdown(ctx); err != nil {
			log.Warn().Err(err).Msg("the last spans were not exported")
		}
	}
}

func newProvider(p plan, version string, log zerolog.Logger) (*sdk.TracerProvider, error) {
	quiet := log.Sample(&zerolog.BurstSampler{Burst: 2, Period: time.Minute})
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { quiet.Warn().Err(err).Msg("cannot export traces") }))

	ctx := context.Background()
	service, err := resource.New(ctx,
		resource.WithAttributes(attribute.String("service.name", "skipq"), attribute.String("service.version", version)),
		resource.WithTelemetrySDK(), resource.WithHost(), resource.WithFromEnv())
	if err != nil {
		return nil, err
	}
	var exporter sdk.SpanExporter
	if p.protocol == "grpc" {
		exporter, err = otlptracegrpc.New(ctx)
	} else {
		exporter, err = otlptracehttp.New(ctx)
	}
	if err != nil {
		return nil, err
	}
	return sdk.NewTracerProvider(sdk.WithBatcher(exporter), sdk.WithResource(service), sdk.WithSampler(sdk.AlwaysSample())), nil
}

type tracer struct {
	spans trace.Tracer
	ratio float64
}

func (t *tracer) Sample() bool { return rand.Float64() < t.ratio }

func (t *tracer) Record(call reading.Call) {
	end, name := time.Now(), strings.ToUpper(strings.ReplaceAll(call.Command, "|", " "))
	_, span := t.spans.Start(context.Background(), name,
		trace.WithSpanKind(trace.SpanKindServer), trace.WithTimestamp(end.Add(-call.Took)),
		trace.WithAttributes(
			attribute.String("db.system.name", "redis"),
			attribute.String("db.operation.name", name),
			attribute.String("db.namespace", strconv.Itoa(call.DB)),
			attribute.Int64("skipq.client.id", call.Client)))
	if call.Within != "" {
		span.SetAttributes(attribute.String("skipq.within", call.Within))
	}
	if call.Blocked {
		span.SetAttributes(attribute.Bool("skipq.blocked", true))
	}
	if call.Error != "" {
		code := errorCode(call.Error)
		span.SetAttributes(attribute.String("error.type", code))
		span.SetStatus(codes.Error, code)
	}
	span.End(trace.WithTimestamp(end))
}

var serverCodes = strings.Fields(`BUSY BUSYKEY ERR EXECABORT FULL LOADING MISCONF NOAUTH NOPROTO NOSCRIPT NOTBUSY
	OOM READONLY UNBLOCKED UNKILLABLE WRONGPASS WRONGTYPE`)

// errorCode keeps only a first word that is the server's own. The rest of an
// error may quote arguments, and a script may put them in the first word too.
func errorCode(text string) string {
	if code, _, _ := strings.Cut(text, " "); slices.Contains(serverCodes, code) {
		return code
	}
	return "_OTHER"
}
