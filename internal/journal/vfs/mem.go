package vfs

import (
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
)

// OpKind names an operation that changes a Mem.
type OpKind string

// The operations that a hook sees.
const (
	OpCreate   OpKind = "create"
	OpWrite    OpKind = "write"
	OpTruncate OpKind = "truncate"
	OpSync     OpKind = "sync"
	OpRename   OpKind = "rename"
	OpRemove   OpKind = "remove"
	OpSyncDir  OpKind = "syncdir"
)

// Op is one step of I/O.
type Op struct {
	Kind OpKind
	Path string
}

// Mem is a file system in memory, for tests. It keeps apart what a process sees
// and what is on the disk, and gives the state that a crash would leave as a new
// Mem, so that one run of a workload can be crashed at each of its steps.
type Mem struct {
	hook atomic.Pointer[func(Op) error]

	mu       sync.Mutex // guards the fields below and every inode
	dirs     map[string]bool
	names    map[string]*inode // as a process sees them
	durable  map[string]*inode // as the disk has them
	pending  []dirChange       // what leads from durable to names
	locked   map[string]bool
	capacity int64
}

// dirChange removes one name, adds one, or does both at once.
type dirChange struct {
	dir, remove, add string
	node             *inode
}

func (c dirChange) apply(names map[string]*inode) {
	delete(names, c.remove)
	if c.add != "" {
		names[c.add] = c.node
	}
}

// NewMem returns an empty file system without a limit on its size.
func NewMem() *Mem {
	return &Mem{
		dirs:    map[string]bool{".": true, "/": true},
		names:   map[string]*inode{},
		durable: map[string]*inode{},
		locked:  map[string]bool{},
	}
}

// SetHook has hook called before each change, with no lock held: it may block
// as a slow disk does, or call Kill or PowerLoss. If it returns an error the
// operation fails with it. A write that fails stores about half of its bytes.
// A sync that fails gives up on the unsynced bytes for good, as Linux does,
// although reads still see them. A nil hook removes the last one.
func (m *Mem) SetHook(hook func(Op) error) { m.hook.Store(&hook) }

// SetCapacity makes writes fail with ENOSPC once the files hold that many bytes.
// Zero removes the limit.
func (m *Mem) SetCapacity(bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.capacity = bytes
}

// Space implements FS. A Mem without a capacity has no size.
func (m *Mem) Space(string) (free, total int64, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return max(0, m.capacity-m.used()), m.capacity, nil
}

// Used returns the size of all files together.
func (m *Mem) Used() int64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.used()
}

func (m *Mem) used() (total int64) {
	for _, node := range m.names {
		total += int64(len(node.data))
	}
	return total
}

// Kill returns what a new process would find if this one were killed now:
// everything written, with what was unsynced still unsynced, and no lock held.
func (m *Mem) Kill() *Mem {
	m.mu.Lock()
	defer m.mu.Unlock()
	clones := map[*inode]*inode{nil: nil}
	clone := func(node *inode) *inode {
		if _, ok := clones[node]; !ok {
			clones[node] = &inode{slices.Clone(node.data), slices.Clone(node.disk), maps.Clone(node.dirty)}
		}
		return clones[node]
	}
	after := NewMem()
	after.dirs = maps.Clone(m.dirs)
	for name, node := range m.names {
		after.names[name] = clone(node)
	}
	for name, node := range m.durable {
		after.durable[name] = clone(node)
	}
	for _, change := range m.pending {
		change.node = clone(change.node)
		after.pending = append(after.pending, change)
	}
	return after
}

// PowerLoss returns what would be on the disk if the power failed now. With a
// nil rng that is only what was synced. Otherwise rng picks which unsynced
// sectors, file lengths and directory changes got there, in any order.
func (m *Mem) PowerLoss(rng *rand.Rand) *Mem {
	m.mu.Lock()
	defer m.mu.Unlock()
	names := maps.Clone(m.durable)
	for _, change := range m.pending {
		if rng != nil && rng.IntN(2) == 0 {
			change.apply(names)
		}
	}
	after := NewMem()
	after.dirs = maps.Clone(m.dirs)
	for _, name := range slices.Sorted(maps.Keys(names)) {
		data := names[name].afterPowerLoss(rng)
		after.names[name] = &inode{data: data, disk: slices.Clone(data)}
	}
	after.durable = maps.Clone(after.names)
	return after
}

func (m *Mem) before(kind OpKind, path string) error {
	if hook := m.hook.Load(); hook != nil && *hook != nil {
		if err := (*hook)(Op{kind, path}); err != nil {
			return &fs.PathError{Op: string(kind), Path: path, Err: err}
		}
	}
	return nil
}

// step runs change under the lock, unless the hook fails it.
func (m *Mem) step(kind OpKind, path string, change func() error) error {
	if err := m.before(kind, path); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := change(); err != nil {
		return &fs.PathError{Op: string(kind), Path: path, Err: err}
	}
	return nil
}

func (m *Mem) changeDir(c dirChange) {
	c.apply(m.names)
	m.pending = append(m.pending, c)
}

// Create implements FS.
func (m *Mem) Create(path string) (File, error) {
	path = filepath.Clean(path)
	f := &memFile{fs: m, path: path, writable: true}
	err := m.step(OpCreate, path, func() error {
		if !m.dirs[filepath.Dir(path)] {
			return syscall.ENOENT
		}
		if m.names[path] == nil {
			m.changeDir(dirChange{dir: filepath.Dir(path), add: path, node: &inode{}})
		}
		f.node = m.names[path]
		f.node.resize(0)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Open implements FS.
func (m *Mem) Open(path string) (File, error) { return m.open(path, false) }

// Edit implements FS.
func (m *Mem) Edit(path string) (File, error) { return m.open(path, true) }

func (m *Mem) open(path string, writable bool) (File, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	node := m.names[filepath.Clean(path)]
	if node == nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: syscall.ENOENT}
	}
	return &memFile{fs: m, path: path, node: node, writable: writable}, nil
}

// Rename implements FS.
func (m *Mem) Rename(from, to string) error {
	from, to = filepath.Clean(from), filepath.Clean(to)
	return m.step(OpRename, to, func() error {
		if m.names[from] == nil {
			return syscall.ENOENT
		}
		m.changeDir(dirChange{dir: filepath.Dir(to), remove: from, add: to, node: m.names[from]})
		return nil
	})
}

// Remove implements FS.
func (m *Mem) Remove(path string) error {
	path = filepath.Clean(path)
	return m.step(OpRemove, path, func() error {
		if m.names[path] == nil {
			return syscall.ENOENT
		}
		m.changeDir(dirChange{dir: filepath.Dir(path), remove: path})
		return nil
	})
}

// List implements FS.
func (m *Mem) List(dir string) ([]string, error) {
	dir = filepath.Clean(dir)
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.dirs[dir] {
		return nil, &fs.PathError{Op: "open", Path: dir, Err: syscall.ENOENT}
	}
	var names []string
	for _, path := range slices.AppendSeq(slices.Collect(maps.Keys(m.names)), maps.Keys(m.dirs)) {
		if path != dir && filepath.Dir(path) == dir {
			names = append(names, filepath.Base(path))
		}
	}
	slices.Sort(names)
	return names, nil
}

// MkdirAll implements FS.
func (m *Mem) MkdirAll(dir string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for dir = filepath.Clean(dir); !m.dirs[dir]; dir = filepath.Dir(dir) {
		m.dirs[dir] = true
	}
	return nil
}

// SyncDir implements FS.
func (m *Mem) SyncDir(dir string) error {
	dir = filepath.Clean(dir)
	return m.step(OpSyncDir, dir, func() error {
		var others []dirChange
		for _, change := range m.pending {
			if change.dir == dir {
				change.apply(m.durable)
			} else {
				others = append(others, change)
			}
		}
		m.pending = others
		return nil
	})
}

// Lock implements FS.
func (m *Mem) Lock(path string) (io.Closer, error) {
	path = filepath.Clean(path)
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.locked[path] {
		return nil, &fs.PathError{Op: "lock", Path: path, Err: ErrLocked}
	}
	if m.names[path] == nil {
		m.changeDir(dirChange{dir: filepath.Dir(path), add: path, node: &inode{}})
	}
	m.locked[path] = true
	return memLock{m, path}, nil
}

type memLock struct {
	fs   *Mem
	path string
}

func (l memLock) Close() error {
	l.fs.mu.Lock()
	defer l.fs.mu.Unlock()
	delete(l.fs.locked, l.path)
	return nil
}
