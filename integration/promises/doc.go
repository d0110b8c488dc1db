// Package promises tests that a program written against a release keeps working.
//
// Each folder of testdata lists what one release offered, a fact to a line:
// exported names, commands, settings, flags, routes and metrics. The tests list the
// same of this checkout, and fail for each line that is gone. They need only Go.
//
// A release's lists never change. At a new release, make its folder with
//
//	go test ./integration/promises -release NAME
//
// The other promise, that a release's data opens whole, is held by the fixtures
// that docs/format.md describes.
package promises
