package value

import (
	"skipq/internal/store/effect"
)

// Set is a set.
type Set struct{ mapValue[struct{}] }

func (v *Set) Kind() Kind    { return KindSet }
func (v *Set) Clone() Value  { return &Set{v.copy()} }
func (v *Set) Freeze() Image { return &Set{v.copy()} }

func (v *Set) Effects(yield func(effect.Effect) error) error {
	for member := range v.fields.All() {
		if err := yield(effect.Effect{Op: effect.SetAdd, A: readOnly(member)}); err != nil {
			return err
		}
	}
	return nil
}

// Add returns the bytes that member takes, or 0 if it was there.
func (v *Set) Add(member []byte) (grown int64) {
	if _, existed := v.fields.Put(member, struct{}{}); !existed {
		grown = fieldBytes(member)
	}
	v.size += grown
	return grown
}

// Remove returns the bytes that member took, or 0 if it was not there.
func (v *Set) Remove(member []byte) (freed int64) {
	if _, existed := v.fields.Delete(member); existed {
		freed = fieldBytes(member)
	}
	v.size -= freed
	return freed
}
