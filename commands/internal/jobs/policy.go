package jobs

import (
	"skipq/commands/internal/call"
	"skipq/internal/store"
)

func policyCommands() []call.Command {
	return []call.Command{
		{Name: "set", Arity: -3, Flags: call.Write | call.WholeKeyspace, Run: zpolicySet,
			Syntax: "pattern [ORDER <EXACT | RELAXED>] [TIES <FIFO | MEMBER>] [MAXLEN length [REFUSE | DROP]] " +
				"[MAXDELIVERIES count [DEADLETTER destination]]",
			Summary: "Sets the whole policy of the sorted sets whose keys match a pattern."},
		{Name: "get", Arity: 3, Flags: call.ReadOnly | call.WholeKeyspace, Run: zpolicyGet,
			Syntax: "pattern", Summary: "Returns the policy set for a pattern, or the one that governs a key."},
		{Name: "del", Arity: 3, Flags: call.Write | call.WholeKeyspace, Run: zpolicyDel,
			Syntax: "pattern", Summary: "Removes the policy set for a pattern."},
		{Name: "list", Arity: 2, Flags: call.ReadOnly | call.WholeKeyspace, Run: zpolicyList,
			Summary: "Returns the policies of the database, in order of precedence."},
		call.Help(),
	}
}

// Every write to a sorted set is matched against the policies, so they are bounded.
const mostPolicies, longestPattern = 256, 1024

var orderNames = [...]string{store.OrderDefault: "default", store.OrderExact: "exact", store.OrderRelaxed: "relaxed"}

// ZPOLICY SET pattern [ORDER <EXACT | RELAXED>] [TIES <FIFO | MEMBER>]
// [MAXLEN length [REFUSE | DROP]] [MAXDELIVERIES count [DEADLETTER destination]]
func zpolicySet(c *call.Call) (err error) {
	p := store.Policy{Pattern: string(c.Args[2])}
	for i := 3; i < len(c.Args) && err == nil; i++ {
		if p.MaxLen > 0 && (c.Is(i, "refuse") || c.Is(i, "drop")) {
			p.DropLeastUrgent = c.Is(i, "drop")
			continue
		}
		switch i++; {
		case i == len(c.Args):
			err = call.ErrSyntax
		case c.Is(i-1, "order") && c.Is(i, "exact"):
			p.Order = store.OrderExact
		case c.Is(i-1, "order") && c.Is(i, "relaxed"):
			p.Order = store.OrderRelaxed
		case c.Is(i-1, "ties") && (c.Is(i, "fifo") || c.Is(i, "member")):
			p.FIFO = c.Is(i, "fifo")
		case c.Is(i-1, "maxlen"):
			p.MaxLen, err = c.IntArgFrom(i, 1, call.Error("ERR MAXLEN should be greater than 0"))
		case c.Is(i-1, "maxdeliveries"):
			p.MaxDeliveries, err = c.IntArgFrom(i, 1, call.Error("ERR MAXDELIVERIES should be greater than 0"))
		case c.Is(i-1, "deadletter") && p.MaxDeliveries > 0 && len(c.Args[i]) > 0:
			p.DeadLetter = string(c.Args[i])
		default:
			err = call.ErrSyntax
		}
	}
	switch {
	case err != nil:
		return err
	case max(len(p.Pattern), len(p.DeadLetter)) > longestPattern:
		return call.Errorf("ERR a policy's pattern and dead-letter key may have at most %d bytes", longestPattern)
	case len(c.DB.Policies()) >= mostPolicies && c.DB.PolicyNamed(p.Pattern) == nil:
		return call.Errorf("ERR a database may have at most %d policies", mostPolicies)
	}
	c.DB.SetPolicy(p)
	return c.OK()
}

// ZPOLICY GET pattern
func zpolicyGet(c *call.Call) error {
	p := c.DB.Policy(c.Args[2])
	if c.DB.PolicyNamed(p.Pattern) != p {
		return c.Null()
	}
	writePolicy(c, p)
	return nil
}

// ZPOLICY DEL pattern
func zpolicyDel(c *call.Call) error { return c.OneIf(c.DB.DeletePolicy(string(c.Args[2]))) }

// ZPOLICY LIST
func zpolicyList(c *call.Call) error {
	c.Reply.Array(len(c.DB.Policies()))
	for _, p := range c.DB.Policies() {
		writePolicy(c, p)
	}
	return nil
}

func writePolicy(c *call.Call, p *store.Policy) {
	ties, whenFull := "member", "refuse"
	if p.FIFO {
		ties = "fifo"
	}
	if p.DropLeastUrgent {
		whenFull = "drop"
	}
	c.Reply.Map(7)
	c.TextField("pattern", p.Pattern)
	c.TextField("order", orderNames[p.Order])
	c.TextField("ties", ties)
	c.IntField("maxlen", p.MaxLen)
	c.TextField("full", whenFull)
	c.IntField("maxdeliveries", p.MaxDeliveries)
	c.TextField("deadletter", p.DeadLetter)
}
