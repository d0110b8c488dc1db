package commands

import (
	"bytes"
	"cmp"
	"iter"
	"math"
	"slices"

	"skipq/internal/store"
	"skipq/internal/store/zset"
	"skipq/resp"
)

// operand is an input of a union, an intersection or a difference: a sorted
// set, or a plain set whose members all score 1.
type operand struct {
	sorted store.SortedSet
	plain  store.Set
	weight float64
}

func (o *operand) len() int { return o.sorted.Len() + o.plain.Len() }

func (o *operand) score(member []byte) (float64, bool) {
	if o.plain.Exists() {
		return 1, o.plain.Has(member)
	}
	e, ok := o.sorted.Get(member)
	return e.Score, ok
}

// all yields a copy of each member, with its score.
func (o *operand) all() iter.Seq2[[]byte, float64] {
	return func(yield func([]byte, float64) bool) {
		for member := range o.plain.All() {
			if !yield([]byte(member), 1) {
				return
			}
		}
		for e := range o.sorted.Range(0, o.sorted.Len(), false) {
			if !yield(bytes.Clone(e.Member), e.Score) {
				return
			}
		}
	}
}

// combination is the arguments of ZUNION and its kin.
type combination struct {
	operands   []operand
	aggregate  func(total, score float64) float64
	withScores bool
	// limit is ZINTERCARD's, and 0 for none.
	limit int
}

// zeroIfNaN gives what Redis does for inf - inf and for inf * 0.
func zeroIfNaN(f float64) float64 {
	if math.IsNaN(f) {
		return 0
	}
	return f
}

func sumScores(total, score float64) float64 { return zeroIfNaN(total + score) }

func lowerScore(total, score float64) float64 {
	if score < total {
		return score
	}
	return total
}

func higherScore(total, score float64) float64 { return -lowerScore(-total, -score) }

// operandArgs parses "numkeys key [key ...]", and returns the next argument's index.
func (c *call) operandArgs() ([]operand, int, error) {
	at := c.cmd.keys.counted
	n, err := c.intArg(at)
	switch {
	case err != nil:
		return nil, 0, err
	case n < 1:
		return nil, 0, errorf("ERR at least 1 input key is needed for '%s' command", c.cmd.name)
	case n > len(c.args)-at-1:
		return nil, 0, errSyntax
	}
	operands := make([]operand, n)
	for i, key := range c.args[at+1 : at+1+n] {
		o := &operands[i]
		if o.weight = 1; c.db.Kind(key) == store.KindSet {
			o.plain, err = c.db.Set(key)
		} else {
			o.sorted, err = c.db.SortedSet(key)
		}
		if err != nil {
			return nil, 0, err
		}
	}
	return operands, at + 1 + n, nil
}

// combinationArgs parses a combination. Only a weighted one takes WEIGHTS and AGGREGATE.
func (c *call) combinationArgs(weighted bool) (*combination, error) {
	operands, i, err := c.operandArgs()
	comb := &combination{operands: operands, aggregate: sumScores}
	counting := c.cmd.name == "zintercard"
	for ; err == nil && i < len(c.args); i++ {
		switch left := len(c.args) - 1 - i; {
		case weighted && left >= len(operands) && c.is(i, "weights"):
			for j := range operands {
				var ok bool
				i++
				if operands[j].weight, ok = resp.ParseFloat(c.args[i]); !ok {
					return nil, replyError("ERR weight value is not a float")
				}
			}
		case weighted && left >= 1 && c.is(i, "aggregate"):
			i++
			comb.aggregate, err = c.aggregateArg(i)
		case !counting && !c.cmd.has(write) && c.is(i, "withscores"):
			comb.withScores = true
		case counting && left >= 1 && c.is(i, "limit"):
			i++
			comb.limit, err = c.intArgFrom(i, 0, replyError("ERR LIMIT can't be negative"))
		default:
			err = errSyntax
		}
	}
	return comb, err
}

func (c *call) aggregateArg(i int) (func(total, score float64) float64, error) {
	switch {
	case c.is(i, "sum"):
		return sumScores, nil
	case c.is(i, "min"):
		return lowerScore, nil
	case c.is(i, "max"):
		return higherScore, nil
	}
	return nil, errSyntax
}

// smallestFirst orders the operands by size. Redis adds scores in this order,
// and rounding depends on it.
func (comb *combination) smallestFirst() []operand {
	slices.SortStableFunc(comb.operands, func(a, b operand) int { return cmp.Compare(a.len(), b.len()) })
	return comb.operands
}

func (comb *combination) union() (entries []zset.Entry) {
	place := make(map[string]int)
	for _, o := range comb.smallestFirst() {
		for member, score := range o.all() {
			score = zeroIfNaN(score * o.weight)
			if i, seen := place[string(member)]; seen {
				entries[i].Score = comb.aggregate(entries[i].Score, score)
				continue
			}
			place[string(member)] = len(entries)
			entries = append(entries, zset.Entry{Member: member, Score: score})
		}
	}
	return entries
}

func (comb *combination) intersection() (entries []zset.Entry) {
	operands := comb.smallestFirst()
members:
	for member, score := range operands[0].all() {
		total := zeroIfNaN(score * operands[0].weight)
		for i := 1; i < len(operands); i++ {
			score, ok := operands[i].score(member)
			if !ok {
				continue members
			}
			// The conversion rounds the product, which keeps it from being fused with the sum.
			total = comb.aggregate(total, float64(score*operands[i].weight))
		}
		if entries = append(entries, zset.Entry{Member: member, Score: total}); len(entries) == comb.limit {
			break
		}
	}
	return entries
}

func (comb *combination) difference() (entries []zset.Entry) {
	for member, score := range comb.operands[0].all() {
		has := func(o operand) bool {
			_, ok := o.score(member)
			return ok
		}
		if !slices.ContainsFunc(comb.operands[1:], has) {
			entries = append(entries, zset.Entry{Member: member, Score: score})
		}
	}
	return entries
}

// combiner is one of the three operations.
type combiner struct {
	weighted bool
	combine  func(*combination) []zset.Entry
}

var (
	sortedUnion        = combiner{true, (*combination).union}
	sortedIntersection = combiner{true, (*combination).intersection}
	sortedDifference   = combiner{false, (*combination).difference}
)

// ZUNION, ZINTER or ZDIFF numkeys key [key ...] [options], or their STORE forms
func zcombine(op combiner) func(*call) error {
	return func(c *call) error {
		comb, err := c.combinationArgs(op.weighted)
		if err != nil {
			return err
		}
		entries := op.combine(comb)
		slices.SortFunc(entries, func(a, b zset.Entry) int {
			return cmp.Or(cmp.Compare(a.Score, b.Score), bytes.Compare(a.Member, b.Member))
		})
		if c.cmd.has(write) {
			return c.storeMembers(c.args[1], entries)
		}
		c.writeEntries(entries, comb.withScores)
		return nil
	}
}

func (c *call) writeEntries(entries []zset.Entry, withScores bool) {
	shape := c.shape(withScores)
	shape.open(c.reply, len(entries))
	for _, e := range entries {
		shape.write(c.reply, e)
	}
}

// ZINTERCARD numkeys key [key ...] [LIMIT limit]
func zintercard(c *call) error {
	comb, err := c.combinationArgs(false)
	if err != nil {
		return err
	}
	return c.int(len(comb.intersection()))
}
