package commands

import "skipq/internal/store"

func policyCommands() []command {
	return []command{
		{name: "set", arity: -3, flags: write | allKeys, run: zpolicySet,
			syntax: "pattern [ORDER <EXACT | RELAXED>] [TIES <FIFO | MEMBER>] [MAXLEN length [REFUSE | DROP]] " +
				"[MAXDELIVERIES count [DEADLETTER destination]]",
			summary: "Sets the whole policy of the sorted sets whose keys match a pattern."},
		{name: "get", arity: 3, flags: readOnly | allKeys, run: zpolicyGet,
			syntax: "pattern", summary: "Returns the policy set for a pattern, or the one that governs a key."},
		{name: "del", arity: 3, flags: write | allKeys, run: zpolicyDel,
			syntax: "pattern", summary: "Removes the policy set for a pattern."},
		{name: "list", arity: 2, flags: readOnly | allKeys, run: zpolicyList,
			summary: "Returns the policies of the database, in order of precedence."},
		helpSubcommand(),
	}
}

// Every write to a sorted set is matched against the policies, so they are bounded.
const mostPolicies, longestPattern = 256, 1024

var orderNames = [...]string{store.OrderDefault: "default", store.OrderExact: "exact", store.OrderRelaxed: "relaxed"}

// ZPOLICY SET pattern [ORDER <EXACT | RELAXED>] [TIES <FIFO | MEMBER>]
// [MAXLEN length [REFUSE | DROP]] [MAXDELIVERIES count [DEADLETTER destination]]
func zpolicySet(c *call) (err error) {
	p := store.Policy{Pattern: string(c.args[2])}
	for i := 3; i < len(c.args) && err == nil; i++ {
		if p.MaxLen > 0 && (c.is(i, "refuse") || c.is(i, "drop")) {
			p.DropLeastUrgent = c.is(i, "drop")
			continue
		}
		switch i++; {
		case i == len(c.args):
			err = errSyntax
		case c.is(i-1, "order") && c.is(i, "exact"):
			p.Order = store.OrderExact
		case c.is(i-1, "order") && c.is(i, "relaxed"):
			p.Order = store.OrderRelaxed
		case c.is(i-1, "ties") && (c.is(i, "fifo") || c.is(i, "member")):
			p.FIFO = c.is(i, "fifo")
		case c.is(i-1, "maxlen"):
			p.MaxLen, err = c.intArgFrom(i, 1, replyError("ERR MAXLEN should be greater than 0"))
		case c.is(i-1, "maxdeliveries"):
			p.MaxDeliveries, err = c.intArgFrom(i, 1, replyError("ERR MAXDELIVERIES should be greater than 0"))
		case c.is(i-1, "deadletter") && p.MaxDeliveries > 0 && len(c.args[i]) > 0:
			p.DeadLetter = string(c.args[i])
		default:
			err = errSyntax
		}
	}
	switch {
	case err != nil:
		return err
	case max(len(p.Pattern), len(p.DeadLetter)) > longestPattern:
		return errorf("ERR a policy's pattern and dead-letter key may have at most %d bytes", longestPattern)
	case len(c.db.Policies()) >= mostPolicies && c.db.PolicyNamed(p.Pattern) == nil:
		return errorf("ERR a database may have at most %d policies", mostPolicies)
	}
	c.db.SetPolicy(p)
	return c.ok()
}

// ZPOLICY GET pattern
func zpolicyGet(c *call) error {
	p := c.db.Policy(c.args[2])
	if c.db.PolicyNamed(p.Pattern) != p {
		return c.null()
	}
	c.writePolicy(p)
	return nil
}

// ZPOLICY DEL pattern
func zpolicyDel(c *call) error { return c.oneIf(c.db.DeletePolicy(string(c.args[2]))) }

// ZPOLICY LIST
func zpolicyList(c *call) error {
	c.reply.Array(len(c.db.Policies()))
	for _, p := range c.db.Policies() {
		c.writePolicy(p)
	}
	return nil
}

func (c *call) writePolicy(p *store.Policy) {
	ties, whenFull := "member", "refuse"
	if p.FIFO {
		ties = "fifo"
	}
	if p.DropLeastUrgent {
		whenFull = "drop"
	}
	c.reply.Map(7)
	c.textField("pattern", p.Pattern)
	c.textField("order", orderNames[p.Order])
	c.textField("ties", ties)
	c.intField("maxlen", p.MaxLen)
	c.textField("full", whenFull)
	c.intField("maxdeliveries", p.MaxDeliveries)
	c.textField("deadletter", p.DeadLetter)
}

// checkRoom refuses a ZADD whose new members would not all fit.
func (c *call) checkRoom(set *store.SortedSet, o addOptions, p *store.Policy) error {
	room := p.MaxLen - set.Len()
	if p.MaxLen == 0 || p.DropLeastUrgent || o.only.XX || room >= (len(c.args)-o.first)/2 {
		return nil
	}
	added := make(map[string]struct{})
	for i := o.first + 1; i < len(c.args); i += 2 {
		if _, exists := set.Get(c.args[i]); exists {
			continue
		}
		if added[string(c.args[i])] = struct{}{}; len(added) > room {
			return errorf("FULL the sorted set has reached its maximum length of %d", p.MaxLen)
		}
	}
	return nil
}
