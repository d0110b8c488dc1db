package store

import (
	"strconv"
	"strings"
	"testing"

	"skipq/internal/store/policy"
)

func TestRememberedPoliciesFollowChanges(t *testing.T) {
	newFixture().transact(func(db DB) {
		other := db.Tx().DB(1)
		for i := range 10 {
			db.SetPolicy(Policy{Pattern: "*" + strconv.Itoa(i)})
			other.SetPolicy(Policy{Pattern: "q*" + strconv.Itoa(i)})
		}
		expect := func(db DB, key, pattern string) {
			t.Helper()
			for range 2 {
				if got := db.Policy([]byte(key)).Pattern; got != pattern {
					t.Fatalf("%s in database %d is governed by %q, want %q", key, db.Number(), got, pattern)
				}
			}
		}
		for i := range 2 * policy.CachedKeys {
			expect(db, "q"+strconv.Itoa(i), "*"+strconv.Itoa(i%10))
			expect(other, "q"+strconv.Itoa(i), "q*"+strconv.Itoa(i%10))
		}
		expect(db, strings.Repeat("7", policy.LongestCachedKey+1), "*7")
		expect(db, "mail", "")
		db.SetPolicy(Policy{Pattern: "m*"})
		expect(db, "mail", "m*")
		db.DeletePolicy("m*")
		expect(db, "mail", "")
	})
}
