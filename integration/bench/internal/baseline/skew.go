package baseline

// A forest is the skew binomial heap of Brodal and Okasaki: trees in rising order
// of rank, of which only the first two may be equal. A push takes constant time,
// a meld or pop logarithmic. Nothing is ever changed, so one compare-and-swap
// publishes an operation. The empty heap is nil.
type forest struct {
	tree
	rest *forest
}

type tree struct {
	root Item
	rank int
	// children are in falling order of rank.
	children *forest
	// extras are the items, rank of them at most, that skew links have left here.
	extras *extra
}

type extra struct {
	Item
	rest *extra
}

// join makes one tree of two of equal rank.
func join(a, b tree) tree {
	if b.root.Key < a.root.Key {
		a, b = b, a
	}
	return tree{a.root, a.rank + 1, &forest{b, a.children}, a.extras}
}

func (f *forest) push(it Item) *forest {
	if f == nil || f.rest == nil || f.rank != f.rest.rank {
		return &forest{tree{root: it}, f}
	}
	t := join(f.tree, f.rest.tree)
	if it.Key < t.root.Key {
		it, t.root = t.root, it
	}
	t.extras = &extra{it, t.extras}
	return &forest{t, f.rest.rest}
}

// carry adds a tree whose rank is no higher than any in f.
func (f *forest) carry(t tree) *forest {
	for ; f != nil && f.rank <= t.rank; f = f.rest {
		t = join(t, f.tree)
	}
	return &forest{t, f}
}

// distinct returns f with no two trees of one rank.
func (f *forest) distinct() *forest {
	if f == nil || f.rest == nil || f.rank != f.rest.rank {
		return f
	}
	return f.rest.carry(f.tree)
}

func meld(a, b *forest) *forest { return merge(a.distinct(), b.distinct()) }

func merge(a, b *forest) *forest {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	case a.rank < b.rank:
		return &forest{a.tree, merge(a.rest, b)}
	case b.rank < a.rank:
		return &forest{b.tree, merge(a, b.rest)}
	}
	return merge(a.rest, b.rest).carry(join(a.tree, b.tree))
}

func (f *forest) without(cell *forest) *forest {
	if f == cell {
		return f.rest
	}
	return &forest{f.tree, f.rest.without(cell)}
}

// pop returns the minimum of a heap that is not empty, and the rest.
func (f *forest) pop() (Item, *forest) {
	least := f
	for cell := f.rest; cell != nil; cell = cell.rest {
		if cell.root.Key < least.root.Key {
			least = cell
		}
	}
	var children *forest
	for child := least.children; child != nil; child = child.rest {
		children = &forest{child.tree, children}
	}
	rest := meld(children, f.without(least))
	for e := least.extras; e != nil; e = e.rest {
		rest = rest.push(e.Item)
	}
	return least.root, rest
}
