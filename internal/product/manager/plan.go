package manager

import "fmt"

// plan is a change as a list of steps. Each can be repeated, and leaves a state
// that Inspect recognises, so the next change can start from wherever one ended.
type plan struct {
	groLists []string // the devices that have rx-gro-list on
	steps    []step
	warnings []string

	keepDatapaths bool // even outdated ones
}

type step struct {
	description string
	do          func() error
}

func (p *plan) add(description string, do func() error) {
	p.steps = append(p.steps, step{description, do})
}

func (p *plan) warn(warning string) { p.warnings = append(p.warnings, warning) }

// Result tells what a change did or, in a dry run, would do.
type Result struct {
	Steps    []string
	Warnings []string

	// Attach and Set fill these in, unless the run is dry.
	InForce string
	Removed []string // shapers and settings
}

func (p *plan) result() Result {
	result := Result{Warnings: p.warnings}
	for _, s := range p.steps {
		result.Steps = append(result.Steps, s.description)
	}
	return result
}

func (m *Manager) run(p *plan) error {
	for _, s := range p.steps {
		var err error
		if m.beforeStep != nil {
			err = m.beforeStep(s.description)
		}
		if err == nil {
			err = s.do()
		}
		if err != nil {
			return fmt.Errorf("%s: %w", s.description, err)
		}
	}
	return nil
}
