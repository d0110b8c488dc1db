package observe

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/websocket"

	"skipq/integration/internal/harness"
)

// browser is one tab of headless Chromium, driven by the DevTools protocol.
type browser struct {
	t       *testing.T
	process *harness.Process
	socket  *websocket.Conn
	session string
	lastID  int
	// complaints are uncaught exceptions and breaches of the content policy.
	complaints []string
}

func newBrowser(t *testing.T) *browser {
	const origin = "http://127.0.0.1"
	profile, err := os.MkdirTemp("", "skipq-chromium")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(profile) }) // A child that is being killed may still write there.
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--user-data-dir=" + profile, "--remote-debugging-port=0", "--remote-allow-origins=" + origin,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	b := &browser{t: t, process: harness.Spawn(t, exec.Command(harness.Tool(t, "chromium", "chromium"), append(args, "about:blank")...))}
	var portAndPath []string
	b.process.Await("Chromium's port", func() bool {
		text, _ := os.ReadFile(filepath.Join(profile, "DevToolsActivePort"))
		portAndPath = strings.Fields(string(text))
		return len(portAndPath) == 2
	})
	b.socket, err = websocket.Dial("ws://127.0.0.1:"+portAndPath[0]+portAndPath[1], "", origin)
	must(t, err)
	t.Cleanup(func() {
		_ = b.socket.Close()
		for _, complaint := range b.complaints {
			t.Errorf("the page: %s", complaint)
		}
	})

	var target struct{ TargetID, SessionID string }
	b.call("Target.createTarget", params{"url": "about:blank"}, &target)
	b.call("Target.attachToTarget", params{"targetId": target.TargetID, "flatten": true}, &target)
	b.session = target.SessionID
	b.call("Runtime.enable", params{}, nil)
	b.call("Log.enable", params{}, nil)
	b.resize(1360, 860)
	return b
}

type params map[string]any

func (b *browser) call(method string, with params, result any) {
	b.t.Helper()
	b.lastID++
	request := params{"id": b.lastID, "method": method, "params": with}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	must(b.t, b.socket.SetDeadline(time.Now().Add(harness.Timeout)))
	must(b.t, websocket.JSON.Send(b.socket, request))
	for {
		var m struct {
			ID                    int
			Method                string
			Params, Result, Error json.RawMessage
		}
		must(b.t, websocket.JSON.Receive(b.socket, &m))
		switch {
		case m.Method == "Runtime.exceptionThrown", m.Method == "Log.entryAdded" && strings.Contains(string(m.Params), `"source":"security"`):
			b.complaints = append(b.complaints, string(m.Params))
		case m.ID != b.lastID:
		case m.Error != nil:
			b.t.Fatalf("%s: %s", method, m.Error)
		case result != nil:
			must(b.t, json.Unmarshal(m.Result, result))
			return
		default:
			return
		}
	}
}

func (b *browser) resize(width, height int) {
	b.call("Emulation.setDeviceMetricsOverride", params{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false}, nil)
}

func (b *browser) open(url string) { b.call("Page.navigate", params{"url": url}, nil) }

// eval returns the value of a JavaScript expression, as a string.
func (b *browser) eval(expression string) string {
	b.t.Helper()
	var reply struct {
		Result           struct{ Value string }
		ExceptionDetails json.RawMessage
	}
	b.call("Runtime.evaluate", params{"expression": "String(" + expression + ")"}, &reply)
	if reply.ExceptionDetails != nil {
		b.t.Fatalf("%s: %s", expression, reply.ExceptionDetails)
	}
	return reply.Result.Value
}

// text returns the text of each visible element that selector matches, joined by "|".
func (b *browser) text(selector string) string {
	return b.eval("[...document.querySelectorAll(`" + selector + "`)].filter(e => e.checkVisibility()).map(e => e.textContent).join('|')")
}

// await waits until the text of selector contains want.
func (b *browser) await(selector, want string) {
	b.t.Helper()
	var got string
	defer func() {
		if !strings.Contains(got, want) {
			b.t.Logf("%s shows %.500q", selector, got)
		}
	}()
	b.process.Await(selector+" to show "+want, func() bool {
		got = b.text(selector)
		return strings.Contains(got, want)
	})
}

func (b *browser) click(selector string) {
	b.eval("document.querySelector(`" + selector + "`).click()")
}

// press clicks the visible button with this text, once there is one.
func (b *browser) press(text string) {
	b.t.Helper()
	find := "[...(document.querySelector('dialog[open]') ?? document).querySelectorAll('button')]" +
		".find(e => e.checkVisibility() && e.textContent === " + strconv.Quote(text) + ")"
	b.process.Await("the button "+text, func() bool { return b.eval("(e => (e?.click(), !!e))("+find+")") == "true" })
}

var screenshots = flag.String("screenshots", "", "a directory in which to save pictures of the pages")

// look checks that nothing has to be scrolled sideways, and saves a picture if asked to.
func (b *browser) look(name string) {
	b.t.Helper()
	const wider = "[document.documentElement, ...document.querySelectorAll('.scroll, dialog')].filter(e => e.scrollWidth > e.clientWidth)"
	if ids := b.eval(wider + ".map(e => e.id || e.tagName)"); ids != "" {
		b.t.Errorf("%s: %s must be scrolled sideways", name, ids)
	}
	if *screenshots != "" {
		var picture struct{ Data []byte }
		b.call("Page.captureScreenshot", params{}, &picture)
		must(b.t, os.WriteFile(filepath.Join(*screenshots, name+".png"), picture.Data, 0o600))
	}
}

// lookAtBothWidths is look on a phone and then on a desk.
func (b *browser) lookAtBothWidths(name string) {
	b.t.Helper()
	b.resize(390, 844)
	b.look(name + "-narrow")
	b.resize(1360, 860)
	b.look(name)
}

// enter replaces what the visible search box holds, as by typing.
func (b *browser) enter(text string) {
	b.eval("(box => (box.focus(), box.select()))([...document.querySelectorAll('input')].find(e => e.checkVisibility()))")
	b.call("Input.insertText", params{"text": text}, nil)
}
