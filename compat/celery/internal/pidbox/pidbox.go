// Package pidbox reads and writes Celery's control messages, which kombu sends
// through what it calls a process mailbox.
//
// They are in the application's own serializer: JSON, pickle, msgpack or YAML, or
// one of those under a signature. Reading builds no objects and runs nothing. It
// only lists a message's strings and numbers in order (words.go), and what the
// broker needs always follows a known word. Signatures are neither checked nor
// made, so the last word on a message is always the worker's.
package pidbox

import (
	"bytes"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// Suffix ends the name of a control channel, and of a queue of replies.
const Suffix = ".pidbox"

// Command is what the broker reads of a control message.
type Command struct {
	Method string
	// IDs are the tasks that a revoke names. Stamps are the headers' names and values
	// in a revoke by stamped headers.
	IDs, Stamps []string
	// ToAll is set if no destination or pattern picks among the workers.
	ToAll bool
	// From names the worker that says hello, and ReplyTo is its routing key for replies.
	From, ReplyTo string
	// Serializer is the zero value unless the broker can write as this message is written.
	Serializer Serializer
}

// fields are the keys that can follow the list in a revoke's arguments.
var fields = []string{"terminate", "signal", "method", "arguments", "destination", "pattern", "matcher", "ticket", "reply_to"}

// ReadCommand reads a message that was published on a control channel. It reports
// false if that is in a serializer of the application's own.
func ReadCommand(message string) (Command, bool) {
	words := wordsOfMessage(message)
	valueOf := func(key string) string {
		if i := slices.Index(words, key); i >= 0 && i+1 < len(words) {
			return words[i+1]
		}
		return ""
	}
	listOf := func(key string) []string {
		list := words[slices.Index(words, key)+1:]
		if end := slices.IndexFunc(list, func(word string) bool { return slices.Contains(fields, word) }); end >= 0 {
			list = list[:end]
		}
		return slices.DeleteFunc(slices.Clone(list), func(word string) bool { return word == "" })
	}
	c := Command{Method: valueOf("method"), Serializer: SerializerOf(message)}
	c.ToAll = valueOf("destination") == "" && valueOf("pattern") == ""
	switch c.Method {
	case "revoke", "terminate":
		c.IDs = listOf("task_id")
	case "revoke_by_stamped_headers":
		c.Stamps = listOf("headers")
		for _, word := range c.Stamps {
			if _, value, ok := strings.Cut(word, "="); ok { // as the command line sends them
				c.Stamps = append(c.Stamps, value)
			}
		}
	case "hello":
		c.From, c.ReplyTo = valueOf("from_node"), valueOf("routing_key")
	}
	return c, c.Method != ""
}

// ReadAnswer reads a worker's reply to [Serializer.Query]. held has the ids of the
// tasks that it is running or means to run. It reports false for a reply that is
// an error, or that cannot be read.
func ReadAnswer(message string) (worker string, held []string, ok bool) {
	words := wordsOfMessage(message)
	if len(words) == 0 || len(words) == 3 && words[1] == "error" {
		return "", nil, false
	}
	for i := 2; i < len(words); i++ {
		// The fourth state is "ready". Celery 5.3 gives it for a task that it has dropped.
		if state := words[i]; state == "active" || state == "reserved" || state == "scheduled" {
			held = append(held, words[i-1])
		}
	}
	return words[0], held, true
}

func wordsOfMessage(message string) []string {
	text := gjson.Get(message, "body").Str
	body, err := base64.StdEncoding.DecodeString(text)
	if err != nil {
		body = []byte(text) // the transport's body_encoding is not the default
	}
	contentType := gjson.Get(message, "content-type").Str
	if contentType == signed {
		contentType, body = unsign(body)
	}
	return wordsOf(contentType, body)
}

// signed is the content type of the auth serializer.
const signed = "application/data"

// unsign opens what the auth serializer made: in base64, the signer, the signature,
// the content type, the encoding and the content. Old releases leave the signature
// raw, and so it may have the separator in it.
func unsign(body []byte) (contentType string, content []byte) {
	const separator = "\x00\x01"
	raw, err := base64.StdEncoding.DecodeString(string(body))
	at := bytes.Index(raw, []byte(separator+"application/"))
	if err != nil || at < 0 {
		return "", nil
	}
	parts := bytes.SplitN(raw[at+len(separator):], []byte(separator), 3)
	return string(parts[0]), parts[len(parts)-1]
}
