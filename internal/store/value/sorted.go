package value

import (
	"skipq/internal/store/effect"
	"skipq/internal/store/zset"
)

// Sorted is a sorted set.
type Sorted struct{ Members *zset.Set }

func (v Sorted) Kind() Kind    { return KindSortedSet }
func (v Sorted) Len() int      { return v.Members.Len() }
func (v Sorted) Bytes() int64  { return v.Members.Bytes() }
func (v Sorted) Clone() Value  { return Sorted{v.Members.Clone()} }
func (v Sorted) Freeze() Image { return sortedImage{v.Members.Freeze()} }

type sortedImage struct{ *zset.Image }

func (i sortedImage) Effects(yield func(effect.Effect) error) error {
	return i.Each(func(e zset.Entry) error { return yield(effect.OfMember(e)) })
}
