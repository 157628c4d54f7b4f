package fieldtest

import (
	"testing"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/loader"
)

func TestLightFlowOvertakesOthersButNotItself(t *testing.T) {
	const packets, size = 40, 1400 // half a second of queue
	p := newPair(t, commonDevices[0].build)
	for from, lane := range attachUnpriced(t, p[0], top) {
		bulkIn, bulkOut := p.flow(t, from, false)
		lightIn, lightOut := p.flow(t, from, false)
		send(t, bulkOut, notECT, 1) // resolves the neighbour
		receive(t, bulkIn)

		publish(t, lane, loader.Quote{LightRate: 100 * units.Kbit, BudgetRate: 250 * units.Kbit})
		for index := range packets {
			send(t, bulkOut, notECT, size+index)
		}
		send(t, lightOut, notECT, 100)
		light, overtaken := receive(t, lightIn), 0
		for index := range packets {
			got := receive(t, bulkIn)
			if got.size != size+index {
				t.Fatalf("from end %d: packet %d arrived in place %d", from, got.size-size, index)
			}
			if got.at.After(light.at) {
				overtaken++
			}
		}
		if overtaken < packets/4 {
			t.Errorf("from end %d: the light packet overtook %d of %d", from, overtaken, packets)
		}
	}
}
