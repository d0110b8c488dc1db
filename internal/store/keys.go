package store

// DB is one database as a Tx sees it. Its methods need the keys that they name
// to be held. What they return is valid until the span's next change, and must
// not be modified. What they are given is copied, but a typed handle keeps
// using its key's bytes.
type DB struct {
	tx *Tx
	// index is the database's number, plus Databases for each plane if it is an annex.
	index int
}

// DB returns the database with the given number.
func (tx *Tx) DB(number int) DB { return DB{tx: tx, index: number} }

// Tx returns the Tx that db belongs to.
func (db DB) Tx() *Tx { return db.tx }

// Number is the number that a client selects the database by.
func (db DB) Number() int { return db.index % Databases }

// Holds reports whether the span holds key.
func (db DB) Holds(key []byte) bool { return db.tx.held&db.tx.store.KeySet(key) != 0 }

// Kind returns the kind of key's value.
func (db DB) Kind(key []byte) Kind {
	s := db.find(key)
	if !s.Exists() {
		return KindNone
	}
	return s.value().kind()
}

// Exists reports whether key is there.
func (db DB) Exists(key []byte) bool { return db.Kind(key) != KindNone }

// Taken reports whether replacing key would drop anything: a value, or the
// agendas that have outlived one.
func (db DB) Taken(key []byte) bool {
	s := db.find(key)
	for a := range s.annexes() {
		if annex := s.inAnnex(a + 1); annex.Exists() {
			return true
		}
	}
	return s.Exists()
}

// Usage estimates the bytes that key takes.
func (db DB) Usage(key []byte) (int64, bool) {
	s := db.find(key)
	if !s.Exists() {
		return 0, false
	}
	return s.entry.bytes(), true
}

// Delete removes key and its agendas, and reports whether key was there.
func (db DB) Delete(key []byte) bool {
	s := db.find(key)
	return s.delete()
}

func (s *slot) delete() bool {
	for a := range s.annexes() {
		annex := s.inAnnex(a + 1)
		annex.remove()
	}
	return s.remove()
}

// annexes is the number of annexes in which the slot's key may have state.
func (s *slot) annexes() int {
	if s.index >= Databases || !s.shard.hasAnnexes {
		return 0
	}
	return keyAnnexes
}

func (s *slot) inAnnex(plane int) slot {
	annex := *s
	annex.index += plane * Databases
	annex.load()
	return annex
}

// Move gives key's value, expiry and agendas to dest in the database to,
// replacing what was there. It reports whether key was there.
func (db DB) Move(key []byte, to DB, dest []byte) bool {
	from, target := db.find(key), to.find(dest)
	if !from.Exists() || from.entry == target.entry {
		return from.Exists()
	}
	target.delete()
	for a := range from.annexes() {
		if annex := from.inAnnex(a + 1); annex.Exists() {
			annex.transfer(opMove, target.inAnnex(a+1))
		}
	}
	from.transfer(opMove, target)
	return true
}

// Copy is Move that leaves key as it is, and copies no agenda.
func (db DB) Copy(key []byte, to DB, dest []byte) bool {
	from, target := db.find(key), to.find(dest)
	if !from.Exists() || from.entry == target.entry {
		return from.Exists()
	}
	target.delete()
	from.transfer(opCopy, target)
	return true
}

// transfer moves or copies the key to an empty slot.
func (s *slot) transfer(how op, to slot) {
	v, expireAt := s.prepare(), s.entry.expireAt
	f := effect{op: how, n: int64(to.index), a: to.key}
	if how == opMove {
		s.unlink()
		s.emit(f, 0)
	} else {
		v = v.clone()
		s.record(f)
	}
	to.link(v)
	to.schedule(expireAt)
	to.notify()
}

// Flush empties the database and its agendas. The span must hold AllKeys.
func (db DB) Flush() {
	tx := db.tx
	tx.mustHold(AllKeys)
	for sh := range tx.store.shardsOf(AllKeys) {
		tx.notifyAll(sh, db.Number(), db.Number())
		sh.meters.forget(db.Number())
		for i := db.Number(); i < tableCount; i += Databases {
			if t := sh.tables[i]; t != nil {
				tx.grown -= t.bytes.Load()
				sh.tables[i] = nil
			}
		}
	}
	tx.record(effect{op: opFlush, n: int64(db.Number())})
}

// Swap exchanges the contents of two databases. Waiters and watches stay with
// their database's number. The span must hold AllKeys.
func (db DB) Swap(other DB) {
	tx, a, b := db.tx, db.Number(), other.Number()
	tx.mustHold(AllKeys)
	if a == b {
		return
	}
	for sh := range tx.store.shardsOf(AllKeys) {
		tx.notifyAll(sh, a, b)
		sh.meters.forget(a)
		sh.meters.forget(b)
		for base := 0; base < tableCount; base += Databases {
			sh.tables[base+a], sh.tables[base+b] = sh.tables[base+b], sh.tables[base+a]
		}
	}
	tx.record(effect{op: opSwap, n: int64(a), m: int64(b)})
}
