package backlog

import (
	"fmt"

	"skipq/internal/store"
)

// FullError reports a push that a policy's MaxLen refuses.
type FullError struct{ MaxLen int }

func (e FullError) Error() string {
	return fmt.Sprintf("the queue has reached its maximum length of %d", e.MaxLen)
}

// BoundGrouping is a Grouping whose queues can have a maximum length.
type BoundGrouping interface {
	// Destination names the queue that element joins if it is pushed to the list key.
	Destination(key, element []byte) string
	// Returns reports whether element is a job that has been in its queue before.
	Returns(db store.DB, element []byte) bool
	// Displace removes a ready job that is less urgent than element from the list key,
	// if it has one, and reports whether it did.
	Displace(db store.DB, key, element []byte) bool
}

// single is the BoundGrouping of plain lists, in which the newest job is the least urgent.
type single struct{}

func (single) Destination(key, _ []byte) string       { return string(key) }
func (single) Returns(store.DB, []byte) bool          { return false }
func (single) Displace(store.DB, []byte, []byte) bool { return false }

// Fit returns those of elements that the list key has room for under its queue's
// policy, or a FullError. It counts the queue's lists that the transaction holds, which
// are all of them unless the policy was set while it waited for them.
func Fit(db store.DB, grouping Grouping, key []byte, elements [][]byte) ([][]byte, error) {
	bounds, ok := grouping.(BoundGrouping)
	if !ok {
		bounds = single{}
	}
	name := bounds.Destination(key, elements[0])
	policy := db.PolicyFor([]byte(name), store.KindList)
	if policy.MaxLen == 0 {
		return elements, nil
	}
	var lists [][]byte
	room := policy.MaxLen
	for _, part := range grouping.Parts(name) {
		if part := []byte(part); db.Holds(part) {
			list, _ := db.List(part) // another kind of value has no elements
			held := db.Schedule(store.Delayed, part)
			if n := list.Len() + held.Len(); n > 0 && (string(part) == string(key) || grouping.QueueOf(db, string(part)) == name) {
				lists, room = append(lists, part), room-n
			}
		}
	}
	if room >= len(elements) {
		return elements, nil
	}
	var fitting [][]byte
	for _, element := range elements {
		switch {
		case room > 0, bounds.Returns(db, element):
			room--
		case !policy.DropLeastUrgent:
			return nil, FullError{policy.MaxLen}
		case len(lists) == 0 || !bounds.Displace(db, lists[len(lists)-1], element):
			continue
		}
		fitting = append(fitting, element)
	}
	return fitting, nil
}
