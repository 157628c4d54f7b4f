package pricerd

import "github.com/remctl/remctl/pricer"

// Flow completes pricer.FlowTable, which the released pricer.Link asks for and nothing calls.
func (l *queue) Flow(slot int) pricer.Flow { return pricer.Flow(l.Datapath.Flow(slot)) }
