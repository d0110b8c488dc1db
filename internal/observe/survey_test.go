package observe

import (
	"encoding/json"
	"strconv"
	"strings"
	"testing"

	"skipq/internal/config"
	"skipq/internal/store"
	"skipq/internal/store/zset"
)

func TestASurveyKeepsTheWorstQueuesAndCountsAll(t *testing.T) {
	const lists, sets = 2 * leastKept, 100
	m := New(options(config.Default(), Node{}))
	tx := m.opts.Store.NewTx()
	tx.LockWhenFree(store.AllShards)
	db := tx.DB(0)
	for i := range lists {
		list, _ := db.List([]byte("list" + strconv.Itoa(i)))
		list.Push(store.Front, nil)
	}
	db.SetPaused([]byte("list9999"), true)
	for i := range sets {
		set, _ := db.SortedSet([]byte("set" + strconv.Itoa(i)))
		set.Put(zset.Entry{})
	}
	tx.Unlock()
	v, err := m.surveyor.survey(t.Context(), m.surveyor.latest.Load())
	if err != nil || len(v.queues) != leastKept || len(v.byID) != leastKept || v.queues[0].Name != "list9999" || v.total.Ready != lists {
		t.Fatalf("kept %d queues, with the total %+v: %v", len(v.queues), v.total, err)
	}

	m.surveyor.latest.Store(v)
	var shown struct{ Queues, Matching, OtherKeys int }
	page := get(m, local, "localhost", "/api/overview").Body.String()
	if err := json.Unmarshal([]byte(page), &shown); err != nil || shown.Queues != lists || shown.Matching != lists || shown.OtherKeys != sets {
		t.Errorf("the dashboard shows %+v: %v", shown, err)
	}
	if metrics := get(m, local, "localhost", "/metrics").Body.String(); !strings.Contains(metrics, "\nskipq_queues "+strconv.Itoa(lists+sets)+"\n") {
		t.Error("the metrics do not count every queue")
	}

	// What a viewer asks for and was dropped is in the next survey.
	asks := map[string]string{"/api/overview?filter=list9998": `"list9998"`, "/api/queue?db=0&name=set7&jobs=no": `"set7"`}
	for _, want := range []bool{false, true} {
		for path, name := range asks {
			if found := strings.Contains(get(m, local, "localhost", path).Body.String(), name); found != want {
				t.Errorf("%s: found %v", path, found)
			}
		}
		if v, err = m.surveyor.survey(t.Context(), v); err != nil || len(v.queues) != leastKept+len(asks) {
			t.Fatalf("kept %d queues: %v", len(v.queues), err)
		}
		m.surveyor.latest.Store(v)
	}
}
