package scenario

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/remctl/remctl/internal/units"
)

const drawnName = "drawn-%d-%d"

// DrawnAs returns the seed and the number in the name of a drawn row.
func DrawnAs(name string) (seed uint64, number int, isDrawn bool) {
	_, err := fmt.Sscanf(name, drawnName, &seed, &number)
	return seed, number, err == nil && name == fmt.Sprintf(drawnName, seed, number)
}

// Dice draws the properties of a row.
type Dice struct{ *rand.Rand }

// NewDice returns the dice of one row of a seed.
func NewDice(seed uint64, number int) Dice { return Dice{rand.New(rand.NewPCG(seed, uint64(number)))} }

// Chance is true with this probability.
func (d Dice) Chance(probability float64) bool { return d.Float64() < probability }

// LogUniform returns a number whose logarithm is spread evenly.
func (d Dice) LogUniform(least, most float64) float64 {
	return least * math.Pow(most/least, d.Float64())
}

// Rate returns a whole number of Mbit/s, log-uniformly.
func (d Dice) Rate(least, most units.Rate) units.Rate {
	return units.Rate(math.Round(d.LogUniform(float64(least/mbit), float64(most/mbit)))) * mbit
}

// Drawn returns an ordinary link and load, drawn by chance. docs/performance.md lists the odds.
func Drawn(seed uint64, number int) Row {
	dice := NewDice(seed, number)
	row := Row{Name: fmt.Sprintf(drawnName, seed, number), Among: AmongHosts, Peers: []Contender{FQCoDel}}
	if row.Download = dice.Chance(0.6); row.Download {
		row.Rate = dice.Rate(15*mbit, 600*mbit)
	} else {
		row.Rate = dice.Rate(3*mbit, 200*mbit)
	}
	row.Offload = row.Rate > 100*mbit
	hosts, hasECN := 1+dice.IntN(3), dice.Chance(0.15)
	for host := range hosts {
		row.RTTs = append(row.RTTs, time.Duration(math.Round(dice.LogUniform(8, 120)))*ms)
		congestion := dice.congestion()
		row.Groups = append(row.Groups, Group{
			Name: fmt.Sprint(congestion, host+1), Host: host, Flows: dice.flows(), Congestion: congestion, ECN: hasECN,
		})
	}
	if dice.Chance(0.5) {
		load := units.Rate(3+dice.IntN(28)) * row.Rate / 100
		row.Groups = append(row.Groups, Group{Name: "web", Kind: Web, Host: dice.IntN(hosts), Rate: load, ECN: hasECN})
	}
	if dice.Chance(0.3) {
		rate := min(row.Rate/40, 3*mbit)
		row.Groups = append(row.Groups, Group{Name: "call", Kind: Call, Host: dice.IntN(hosts), Rate: rate})
	}
	return row.For(5*s, 15*s)
}

func (d Dice) congestion() string {
	switch draw := d.Float64(); {
	case draw < 0.6:
		return "cubic"
	case draw < 0.95:
		return "bbr"
	}
	return "reno"
}

func (d Dice) flows() int {
	if d.Chance(0.75) {
		return 1 + d.IntN(4)
	}
	return 5 + d.IntN(12)
}
