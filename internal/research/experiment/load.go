package experiment

// load is the flows of an experiment.
type load []batch

// batch is flows that send from the start of one phase to the start of another.
type batch struct{ flows, from, until int }

// staircase adds flows in every phase.
func staircase(flows, phases int) (l load) {
	for phase := range phases {
		l = append(l, batch{flows, phase, phases})
	}
	return l
}

// alternation has steady flows throughout, and extra ones in the first phase and every other one.
func alternation(steady, extra, phases int) load {
	l := load{{steady, 0, phases}}
	for phase := 0; phase < phases; phase += 2 {
		l = append(l, batch{extra, phase, phase + 1})
	}
	return l
}

func (l load) phases() (count int) {
	for _, b := range l {
		count = max(count, b.until)
	}
	return count
}
