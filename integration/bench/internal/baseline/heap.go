package baseline

import "sync"

// heap is a 4-ary heap. It spends nothing on the order of equal keys.
type heap []Item

const arity = 4

func (h *heap) push(it Item) {
	*h = append(*h, it)
	items := *h
	hole := len(items) - 1
	for hole > 0 {
		parent := (hole - 1) / arity
		if items[parent].Key <= it.Key {
			break
		}
		items[hole], hole = items[parent], parent
	}
	items[hole] = it
}

func (h *heap) pop() (Item, bool) {
	items, n := *h, len(*h)-1
	if n < 0 {
		return Item{}, false
	}
	top, last, hole := items[0], items[n], 0
	for first := 1; first < n; first = hole*arity + 1 {
		least, key := first, items[first].Key
		for child := first + 1; child < min(first+arity, n); child++ {
			if k := items[child].Key; k < key {
				least, key = child, k
			}
		}
		if last.Key <= key {
			break
		}
		items[hole], hole = items[least], least
	}
	items[hole], *h = last, items[:n]
	return top, true
}

type lockedHeap struct {
	mu    sync.Mutex
	items heap
}

func (l *lockedHeap) Push(it Item) {
	l.mu.Lock()
	l.items.push(it)
	l.mu.Unlock()
}

func (l *lockedHeap) Pop() (Item, bool) {
	l.mu.Lock()
	it, ok := l.items.pop()
	l.mu.Unlock()
	return it, ok
}

func (*lockedHeap) Close() {}
