package celery

import (
	"strings"
	"testing"
)

const sent = `{"body": "W1sxLCAyXV0=", "content-type": "application/json", "headers": {"lang": "py", "task": "tasks.add",
 "id": "id-1", "eta": "2030-01-02T03:04:05.000001+01:00", "argsrepr": "('\"eta\": 1',)", "process_by": 1893456000.5},
 "properties": {"correlation_id": "id-1", "reply_to": "r", "delivery_info": {"routing_key": "mail"}, "priority": 12, "delivery_tag": "tag-1"}}`

func TestOpen(t *testing.T) {
	for name, c := range map[string]struct {
		value string
		want  envelope
	}{
		"protocol 2": {sent, envelope{
			kind: taskMessage, tag: "tag-1", id: "id-1", name: "tasks.add", routingKey: "mail", priority: 9, eta: 1893549845001, processBy: 1893456000500,
		}},
		"protocol 1": {
			`{"body": "", "headers": {}, "properties": {"correlation_id": "id-2", "reply_to": "r", "priority": "4", "delivery_tag": "t"}}`,
			envelope{kind: taskMessage, tag: "t", id: "id-2", priority: 4},
		},
		"control reply": {
			`{"body": "", "headers": {"ticket": "x", "clock": 7}, "properties": {"priority": -3, "delivery_tag": "t"}}`,
			envelope{kind: controlReply, tag: "t"},
		},
		"Python's floats": {
			`{"body": "", "headers": {"task": "a", "x": NaN, "y": [-Infinity]}, "properties": {"delivery_tag": "t"}}`,
			envelope{kind: taskMessage, tag: "t", name: "a"},
		},
		"two values": {sent + sent, envelope{}},
		"no tag":     {`{"body": "", "headers": {"task": "a"}, "properties": {}}`, envelope{}},
		"truncated":  {sent[:len(sent)-30], envelope{}},
	} {
		if c.want.tag != "" {
			c.want.tagAt = uint32(strings.LastIndex(c.value, c.want.tag+`"`))
		}
		if got := open(c.value); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestProcessBy(t *testing.T) {
	const newYear = 1893456000000
	for field, want := range map[string]int64{
		`1893456000`: newYear, `"1893456000"`: newYear, `"2030-01-01"`: newYear, `"2030-01-01T00:00:00"`: newYear,
		`"2030-01-01 02:00:00+02:00"`: newYear, `"2030-01-01T00:00:00.25Z"`: newYear + 250,
		`{"__type__": "datetime", "__value__": "2030-01-01T00:00:00+00:00"}`: newYear,
		`1e300`: latestTime, `-5`: 1, `"soon"`: 0, `"NaN"`: 0, `null`: 0, `true`: 0,
	} {
		value := `{"body": "", "headers": {"task": "a", "process_by": ` + field + `}, "properties": {"delivery_tag": "t"}}`
		if got := open(value).processBy; got != want {
			t.Errorf("process_by %s is read as %d, want %d", field, got, want)
		}
	}
}

func TestQueueName(t *testing.T) {
	for _, c := range []struct {
		key, routingKey string
		priority        int
		want            string
	}{
		{"mail", "mail", 0, "mail"},
		{"mail\x06\x166", "other", 7, "mail"},
		{"app:mail:3", "mail", 5, "app:mail"},
		{"shard:3", "shard:3", 5, "shard:3"},
		{"mail:3", "mail", 0, "mail:3"},
		{"mail3", "mail", 3, "mail3"},
		{"3", "", 3, "3"},
	} {
		if got := queueName(c.key, &envelope{routingKey: c.routingKey, priority: c.priority}); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func FuzzOpen(f *testing.F) {
	f.Add("mail:3", sent)
	f.Add("mail", strings.Replace(sent, "tag-1", `t\"\u00e9`, 1))
	f.Fuzz(func(t *testing.T, key, value string) {
		e := open(value)
		if rank := rankOf(e.priority, e.processBy); rank < 0 || rank >= 1<<53 || e.eta < 0 || e.eta > latestTime {
			t.Errorf("%+v has rank %v", e, rank)
		}
		if e.kind == taskMessage {
			if tag, ok := taskTag(value, e.tagAt); !ok || tag != e.tag {
				t.Errorf("the tag at %d is %q, want %q", e.tagAt, tag, e.tag)
			}
		}
		if name := queueName(key, &e); name != key[:len(name)] {
			t.Errorf("%q is put in the queue %q", key, name)
		}
		if marked := open(string(markRedelivered([]byte(value)))); e.kind == taskMessage && (marked.kind != e.kind || marked.tag != e.tag) {
			t.Errorf("marked as redelivered, %+v becomes %+v", e, marked)
		}
	})
}
