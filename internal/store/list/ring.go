package list

// A ring is a circular buffer that doubles when it is full.
type ring[T any] struct {
	buf  []T // its length is a power of two, or zero
	head int
	len  int
}

func (r *ring[T]) at(i int) *T { return &r.buf[(r.head+i)&(len(r.buf)-1)] }

// resize moves the elements to a new buffer of the given size.
func (r *ring[T]) resize(size int) {
	buf := make([]T, size)
	n := copy(buf[:r.len], r.buf[r.head:])
	copy(buf[n:r.len], r.buf)
	r.buf, r.head = buf, 0
}

// insert puts v at index i and moves whichever side is shorter.
func (r *ring[T]) insert(i int, v T) {
	if r.len == len(r.buf) {
		r.resize(max(1, 2*r.len))
	}
	if i < r.len-i {
		r.head = (r.head - 1) & (len(r.buf) - 1)
		for j := range i {
			*r.at(j) = *r.at(j + 1)
		}
	} else {
		for j := r.len; j > i; j-- {
			*r.at(j) = *r.at(j - 1)
		}
	}
	*r.at(i) = v
	r.len++
}

// remove takes out element i and moves whichever side is shorter.
func (r *ring[T]) remove(i int) T {
	var zero T
	v := *r.at(i)
	r.len--
	if i < r.len-i {
		for j := i; j > 0; j-- {
			*r.at(j) = *r.at(j - 1)
		}
		*r.at(0) = zero
		r.head = (r.head + 1) & (len(r.buf) - 1)
	} else {
		for j := i; j < r.len; j++ {
			*r.at(j) = *r.at(j + 1)
		}
		*r.at(r.len) = zero
	}
	return v
}

// sparse reports whether the buffer is worth halving.
func (r *ring[T]) sparse() bool { return len(r.buf) > 16 && r.len < len(r.buf)/8 }
