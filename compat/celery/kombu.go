package celery

import (
	"skipq/internal/hook"
	"skipq/internal/store"
)

// kombuCommands hooks the commands that kombu's Redis transport is made of. It
// sends with LPUSH and receives with BRPOP. It records what it has received with
// ZADD and HSET in one transaction, and acknowledges with HDEL. It sweeps the
// records by falling score, and restores a message with RPUSH. Control messages
// go by PUBLISH.
func (m *mode) kombuCommands() map[string]*hook.Command {
	deliveries := m.deliveryShard()
	push := &hook.Command{Shards: deliveries, Push: func(c hook.Call, list *store.List, end store.End, element []byte) {
		m.push(c.DB, c.Client, list, c.Args[1], end, element)
	}}
	sweep := &hook.Command{Filter: func(c hook.Call, byScore, reverse bool) func([]byte) bool {
		if !byScore || !reverse {
			return nil
		}
		return m.screen(c.DB, c.Args[1])
	}}
	return map[string]*hook.Command{
		"lpush": push, "rpush": push, "lpushx": push, "rpushx": push,
		"brpop": {
			Shards: deliveries,
			Before: func(c hook.Call) {
				if c.Origin == hook.FromClient {
					m.polls(c.DB, c.Client)
				}
			},
			Pop: func(c hook.Call, list *store.List, key []byte) string {
				if !c.Origin.MayBlock() { // so it is no consumer's poll
					return list.Pop(store.Back)
				}
				return m.take(c.DB, c.Client, list, key)
			},
		},
		"zadd": {After: func(c hook.Call) {
			if c.Origin == hook.FromTransaction && len(c.Args) == 4 {
				m.scored(c.Client, c.Args[1], c.Args[3])
			}
		}},
		"hset": {Shards: deliveries, After: func(c hook.Call) {
			for i := 2; i < len(c.Args); i += 2 {
				m.stored(c.DB, c.Client, c.Args[1], c.Args[i])
			}
		}},
		"hdel": {Shards: deliveries, After: func(c hook.Call) {
			for _, field := range c.Args[2:] {
				m.erased(c.DB, c.Client, c.Args[1], field)
			}
		}},
		"zrange": sweep, "zrevrangebyscore": sweep,
		"publish": {After: func(c hook.Call) { m.published(c.DB.Number(), c.Args[1], c.Args[2]) }},
	}
}
