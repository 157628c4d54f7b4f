package manager

import "time"

// HolderInterval is how often a pricer looks whether its namespace is still wanted.
const HolderInterval = holderInterval

// SeesAllProcesses reports whether a pricer started from here would ever give up its namespace.
var SeesAllProcesses = seesAllProcesses

// BeforeStep has hook called ahead of each step of a change, which fails if the hook does.
func (m *Manager) BeforeStep(hook func(description string) error) { m.beforeStep = hook }

// BeforeStep is the Manager's.
func (k *Keeper) BeforeStep(hook func(description string) error) { k.manager.beforeStep = hook }

// Lock takes the namespace's lock.
func (m *Manager) Lock(patience time.Duration) (unlock func(), err error) { return m.lock(patience) }
