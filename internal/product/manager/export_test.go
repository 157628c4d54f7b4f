package manager

import "time"

// BeforeStep has hook called ahead of each step of a change, which fails if the hook does.
func (m *Manager) BeforeStep(hook func(description string) error) { m.beforeStep = hook }

// BeforeStep is the Manager's.
func (c *Claim) BeforeStep(hook func(description string) error) { c.manager.beforeStep = hook }

// Lock takes the namespace's lock.
func (m *Manager) Lock(patience time.Duration) (unlock func(), err error) { return m.lock(patience) }
