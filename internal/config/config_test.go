package config

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestTable(t *testing.T) {
	for _, setting := range All() {
		for _, name := range setting.Names() {
			if Lookup(strings.ToUpper(name)) != setting {
				t.Errorf("%s is declared twice", name)
			}
		}
		if setting.Mutable && setting.Syntax() == "path" {
			t.Errorf("CONFIG SET could move %s", setting.Name)
		}
		again := Default()
		if err := NewSource(again).Apply(setting.Name, setting.Format(again)); err != nil || !reflect.DeepEqual(again, Default()) {
			t.Errorf("%s does not read back what it shows: %v", setting.Name, err)
		}
	}
}

func TestValues(t *testing.T) {
	for _, c := range []struct{ name, text, want string }{
		{"maxmemory", "2GB", "2147483648"},
		{"maxmemory", "2k", "2000"},
		{"maxmemory", "-1", "argument must be a memory value"},
		{"maxmemory", "9999999999gb", "argument must be a memory value"},
		{"proto-max-bulk-len", "1kb", "argument must be between 1048576 and 9223372036854775807 inclusive"},
		{"timeout", "+1", "argument couldn't be parsed into an integer"},
		{"timeout", "-1", "argument must be between 0 and 2147483647 inclusive"},
		{"lua-time-limit", "9223372036854775807", "9223372036854"},
		{"slowlog-log-slower-than", "-1", "-1"},
		{"protected-mode", "NO", "no"},
		{"protected-mode", "1", "argument must be 'yes' or 'no'"},
		{"appendfsync", "often", "argument(s) must be one of the following: everysec, always, no"},
		{"save", "", ""},
		{"save", "10 1 20", "Invalid save parameters"},
		{"client-output-buffer-limit", "PubSub 1mb 1k 5", "normal 0 0 0 slave 268435456 67108864 60 pubsub 1048576 1000 5"},
		{"client-output-buffer-limit", "master 0 0 0", "Invalid client class specified in buffer limit configuration."},
		{"list-max-ziplist-size", "-5", "-5"},
		{"dir", "elsewhere", "can't set protected config"},
		{"logfile", "elsewhere", "can't set immutable config"},
	} {
		live := NewLive(Default())
		before := live.Get()
		err := live.Set(Change{c.name, c.text})
		got := Lookup(c.name).Format(live.Get())
		if err != nil {
			got = errors.Unwrap(err).Error()
		}
		if got != c.want {
			t.Errorf("%s %q: got %q, want %q", c.name, c.text, got, c.want)
		}
		if !reflect.DeepEqual(before, Default()) {
			t.Errorf("%s %q changed settings that were shared", c.name, c.text)
		}
	}
}

func TestSetIsAllOrNothing(t *testing.T) {
	live := NewLive(Default())
	var heard []time.Duration
	live.OnChange(func(s *Settings) { heard = append(heard, s.Timeout) })
	for _, bad := range []Change{{"maxclients", "0"}, {"nonsense", "1"}, {"TIMEOUT", "6"}, {"port", "1"}} {
		if err := live.Set(Change{"timeout", "5"}, bad); err == nil || live.Get().Timeout != 0 {
			t.Errorf("%v: got %v and timeout %v", bad, err, live.Get().Timeout)
		}
	}
	if err := live.Set(Change{"timeout", "7"}, Change{"maxclients", "3"}); err != nil || live.Get().MaxClients != 3 {
		t.Errorf("got %v and %+v", err, live.Get())
	}
	if len(heard) != 1 || heard[0] != 7*time.Second {
		t.Errorf("the watcher heard %v", heard)
	}
}

func TestSaveRulesOfOneSourceAddUp(t *testing.T) {
	s := Default()
	source := NewSource(s)
	for _, step := range [][2]string{{"10 1", "10 1"}, {"20 2", "10 1 20 2"}, {"", ""}, {"30 3", "30 3"}} {
		if err := source.Apply("save", step[0]); err != nil || Lookup("save").Format(s) != step[1] {
			t.Errorf("after %q: got %v, %v", step[0], s.Save, err)
		}
	}
}

func TestPasswordFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "password")
	for content, want := range map[string]string{
		"a b\n": "a b", "\ufeffa\r\n": "a", "a": "a",
		"": "", "\n": "", "a\nb\n": "", "\xff\xfea\x00": "", strings.Repeat("a", 1<<15): "",
	} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		s := Default()
		if err := NewSource(s).Apply("requirepass-file", path); s.RequirePass != want || (err != nil) != (want == "") {
			t.Errorf("%.20q: got %q, %v", content, s.RequirePass, err)
		}
	}
}
