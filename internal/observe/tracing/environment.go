package tracing

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// plan is what the environment asks for. The exporter and the SDK read the
// endpoint, headers, certificates, batching and resource for themselves.
type plan struct {
	protocol string
	// ratio is the share of commands to record. At 0 traces are off.
	ratio float64
}

func readPlan(getenv func(string) string) (plan, error) {
	word := func(name string) string { return strings.ToLower(strings.TrimSpace(getenv(name))) }
	exporters := strings.FieldsFunc(word("OTEL_TRACES_EXPORTER"), func(r rune) bool { return r == ',' || r == ' ' })
	endpoint := cmp.Or(word("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"), word("OTEL_EXPORTER_OTLP_ENDPOINT"))
	switch {
	case word("OTEL_SDK_DISABLED") == "true", slices.Contains(exporters, "none"), len(exporters) == 0 && endpoint == "":
		return plan{}, nil
	case len(exporters) > 0 && !slices.Contains(exporters, "otlp"):
		return plan{}, fmt.Errorf("OTEL_TRACES_EXPORTER is %q, and only otlp and none are supported", word("OTEL_TRACES_EXPORTER"))
	case endpoint != "" && !isHTTPURL(endpoint): // the exporter would send to its default instead
		return plan{}, errors.New("the OTLP endpoint must be a URL that starts with http:// or https://")
	}
	protocol := cmp.Or(word("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL"), word("OTEL_EXPORTER_OTLP_PROTOCOL"), "http/protobuf")
	if !slices.Contains([]string{"http/protobuf", "http/json", "grpc"}, protocol) {
		return plan{}, fmt.Errorf("the OTLP protocol is %q, and only http/protobuf, http/json and grpc are supported", protocol)
	}
	ratio, err := samplingRatio(word("OTEL_TRACES_SAMPLER"), word("OTEL_TRACES_SAMPLER_ARG"))
	return plan{protocol, ratio}, err
}

func isHTTPURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}

// samplingRatio reduces a sampler to a number. The Redis protocol carries no
// trace context, so every span is a root, and "parentbased" changes nothing.
func samplingRatio(sampler, argument string) (float64, error) {
	switch strings.TrimPrefix(sampler, "parentbased_") {
	case "", "always_on":
		return 1, nil
	case "always_off":
		return 0, nil
	case "traceidratio":
		ratio, err := strconv.ParseFloat(cmp.Or(argument, "1"), 64)
		if err == nil && ratio >= 0 && ratio <= 1 {
			return ratio, nil
		}
		return 0, fmt.Errorf("OTEL_TRACES_SAMPLER_ARG is %q, and must be a number from 0 to 1", argument)
	}
	return 0, fmt.Errorf("OTEL_TRACES_SAMPLER is %q, and only always_on, always_off, traceidratio and their parentbased_ forms are supported", sampler)
}
