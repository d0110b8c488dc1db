package sentinel

import (
	"bytes"
	"regexp"
	"strings"
	"testing"

	"skipq/internal/replica"
	"skipq/resp"
)

var members = []replica.Member{
	{ID: 1, Role: replica.Leader, ClientAddress: "[::1]:7001", Up: true},
	{ID: 2, Role: replica.Follower, ClientAddress: "b:7002", Up: true, Lag: 2},
	{ID: 3, Role: replica.Follower, ClientAddress: "c:7003"},
	{ID: 4, Role: replica.Joining},
}

var bulkLength = regexp.MustCompile(`\$\d+\r\n`)

// ask returns node 2's reply as words, without the lengths of strings and with short run ids.
func ask(leader uint16, protocol int, question string) string {
	s := Sentinel{Name: "skipq", Status: func() replica.Status {
		return replica.Status{ID: 2, Term: 4, Leader: leader, Committed: 10, Members: members}
	}}
	var out resp.Writer
	out.SetProtocol(protocol)
	s.Answer(&out, bytes.Fields([]byte(question)))
	text := strings.ReplaceAll(bulkLength.ReplaceAllString(string(out.Bytes()), ""), strings.Repeat("0", 39), "")
	return strings.Join(strings.Fields(text), " ")
}

func TestAnswers(t *testing.T) {
	const master = "name skipq ip ::1 port 7001 runid 1 flags master role-reported master " +
		"config-epoch 4 num-slaves 2 num-other-sentinels 2 quorum 2"
	const replicas = "*2 %10 name b:7002 ip b port 7002 runid 2 flags slave role-reported slave " +
		"master-link-status ok master-host ::1 master-port 7001 slave-repl-offset 8 " +
		"%10 name c:7003 ip c port 7003 runid 3 flags s_down,slave,disconnected role-reported slave " +
		"master-link-status err master-host ::1 master-port 7001 slave-repl-offset 10"
	for _, c := range []struct {
		leader         uint16
		protocol       int
		question, want string
	}{
		{1, 2, "MASTERS", "*1 *20 " + master},
		{1, 3, "masters", "*1 %10 " + master},
		{1, 3, "master skipq", "%10 " + master},
		{1, 2, "get-master-addr-by-name skipq", "*2 ::1 7001"},
		{1, 3, "replicas skipq", replicas},
		{1, 3, "slaves skipq", replicas},
		{1, 3, "sentinels skipq", "*2 %5 name 1 ip ::1 port 7001 runid 1 flags sentinel %5 name 3 ip c port 7003 runid 3 flags s_down,sentinel,disconnected"},

		{0, 2, "masters", "*0"},
		{0, 2, "master skipq", "-" + errNoMaster},
		{0, 2, "get-master-addr-by-name skipq", "*-1"},
		{1, 3, "get-master-addr-by-name other", "_"},
		{1, 2, "replicas other", "-" + errNoMaster},
		{1, 2, "master", "-ERR wrong number of arguments for 'sentinel|master' command"},
		{1, 2, "monitor skipq", "-ERR unknown subcommand 'monitor'. Try SENTINEL HELP."},
	} {
		if got := ask(c.leader, c.protocol, c.question); got != c.want {
			t.Errorf("%s with leader %d:\n got %s\nwant %s", c.question, c.leader, got, c.want)
		}
	}
}

func TestSwitchMaster(t *testing.T) {
	var got []string
	s := Sentinel{Name: "skipq", Publish: func(channel string, message []byte) { got = append(got, channel+" "+string(message)) }}
	s.LeaderChanged(replica.Member{}, members[0])
	s.LeaderChanged(members[0], members[1])
	if got := strings.Join(got, "; "); got != "+switch-master skipq ::1 7001 ::1 7001; +switch-master skipq ::1 7001 b 7002" {
		t.Fatal(got)
	}
}
