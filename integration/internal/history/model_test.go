package history

import (
	"testing"

	"github.com/anishathalye/porcupine"
)

func TestModel(t *testing.T) {
	// at makes an operation that ran from one millisecond to another.
	at := func(from, to int64, s step, replies ...string) porcupine.Operation {
		return porcupine.Operation{Input: single(s), Call: from, Return: to, Output: outcome{replies, from, to}}
	}
	addFirst, addSecond := step{verb: zadd, member: 1, score: 1}, step{verb: zadd, member: 2, score: 1}
	pop, size, expire := step{verb: zpopmin}, step{verb: zcard}, step{verb: pexpireat, deadline: 50}

	// Each history follows the addition of the second member.
	for _, c := range []struct {
		name  string
		legal bool
		ops   []porcupine.Operation
	}{
		{"a pop takes the head", true, []porcupine.Operation{at(3, 4, addFirst, "1"), at(5, 6, pop, "m001 1")}},
		{"a pop skips the head", false, []porcupine.Operation{at(3, 4, addFirst, "1"), at(5, 6, pop, "m002 1")}},
		{"a pop overtakes an add", true, []porcupine.Operation{at(3, 6, addFirst, "1"), at(4, 5, pop, "m002 1")}},
		{"a member leaves twice", false, []porcupine.Operation{at(3, 6, pop, "m002 1"), at(4, 5, pop, "m002 1")}},
		{"a member is lost", false, []porcupine.Operation{at(3, 4, pop, "")}},
		{"a pop loses its reply", true, []porcupine.Operation{at(3, 99, pop), at(5, 6, size, "1"), at(7, 8, size, "0")}},
		{"a lost pop is undone", false, []porcupine.Operation{at(3, 99, pop), at(5, 6, size, "0"), at(7, 8, size, "1")}},
		{"the set expires on time", true, []porcupine.Operation{at(3, 4, expire, "1"), at(40, 60, size, "0")}},
		{"the set expires early", false, []porcupine.Operation{at(3, 4, expire, "1"), at(40, 49, size, "0")}},
		{"the set expires late", false, []porcupine.Operation{at(3, 4, expire, "1"), at(51, 60, size, "1")}},
		{"a deadline outlives its set", false, []porcupine.Operation{
			at(3, 4, expire, "1"), at(5, 6, pop, "m002 1"), at(7, 8, addFirst, "1"), at(60, 61, size, "0"),
		}},
	} {
		if got := porcupine.CheckOperations(model, append(c.ops, at(1, 2, addSecond, "1"))); got != c.legal {
			t.Errorf("%s: linearizable = %v, want %v", c.name, got, c.legal)
		}
	}
}
