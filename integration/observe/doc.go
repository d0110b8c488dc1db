// Package observe tests the HTTP port and the traces of the built binary, with
// promtool, headless Chromium and an OTLP receiver.
package observe
