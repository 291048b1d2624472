package meta

import (
	"context"
	"sync"

	"doss/utils/loop"
)

// Notifier is the part of a Watcher that backends share. The zero value is ready to use.
type Notifier struct {
	mu       sync.Mutex
	watchers map[chan struct{}]Table
}

// Watch implements Watcher.
func (n *Notifier) Watch(ctx context.Context, table Table) <-chan struct{} {
	signal := make(chan struct{}, 1)
	signal <- struct{}{}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.watchers == nil {
		n.watchers = map[chan struct{}]Table{}
	}
	n.watchers[signal] = table
	context.AfterFunc(ctx, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		delete(n.watchers, signal)
	})
	return signal
}

// Notify signals the table's watchers, and never blocks.
func (n *Notifier) Notify(table Table) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for signal, watched := range n.watchers {
		if watched == table {
			loop.Signal(signal)
		}
	}
}
