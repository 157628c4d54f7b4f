package units

import (
	"maps"
	"slices"
)

// EthernetHeader is the part of a frame that an Ethernet device counts before the IP packet.
const EthernetHeader Bytes = 14

// Line is a framing in CAKE's terms, whose overhead counts from the IP packet on every kind of device.
// The zero Line is CAKE's "raw": a frame costs the size that the device gives it.
type Line struct {
	Framing
	FromIP bool
}

// lineWords holds what each of CAKE's words adds. The figures are those of tc-cake(8).
var lineWords = map[string]Framing{
	"ethernet":        {Overhead: 38, MPU: 84},
	"ether-vlan":      {Overhead: 4},
	"docsis":          {Overhead: 18, MPU: 64, LinkLayer: Ethernet},
	"bridged-ptm":     {Overhead: 22, LinkLayer: PTM},
	"pppoe-ptm":       {Overhead: 30, LinkLayer: PTM},
	"pppoa-vcmux":     {Overhead: 10, LinkLayer: ATM},
	"pppoa-llc":       {Overhead: 14, LinkLayer: ATM},
	"pppoe-vcmux":     {Overhead: 32, LinkLayer: ATM},
	"pppoe-llcsnap":   {Overhead: 40, LinkLayer: ATM},
	"ipoa-vcmux":      {Overhead: 8, LinkLayer: ATM},
	"ipoa-llcsnap":    {Overhead: 16, LinkLayer: ATM},
	"bridged-vcmux":   {Overhead: 24, LinkLayer: ATM},
	"bridged-llcsnap": {Overhead: 32, LinkLayer: ATM},
	"conservative":    {Overhead: 48, LinkLayer: ATM},
	"raw":             {LinkLayer: Ethernet},
	"atm":             {LinkLayer: ATM},
	"ptm":             {LinkLayer: PTM},
	"noatm":           {LinkLayer: Ethernet},
}

// LineWords returns the words that With knows, sorted.
func LineWords() []string { return slices.Sorted(maps.Keys(lineWords)) }

// With returns the line after one more of CAKE's words, and whether the word is one of them.
func (l Line) With(word string) (Line, bool) {
	added, known := lineWords[word]
	if word == "raw" || word == "conservative" { // these two start afresh
		l.Overhead, l.FromIP = 0, false
	}
	l.Overhead += added.Overhead
	l.FromIP = l.FromIP || added.Overhead != 0
	if added.MPU != 0 {
		l.MPU = added.MPU
	}
	if added.LinkLayer != "" {
		l.LinkLayer = added.LinkLayer
	}
	return l, known
}

// On returns the framing for a device that counts a header of this size before the IP packet.
func (l Line) On(header Bytes) Framing {
	framing := l.Framing
	if l.FromIP {
		framing.Overhead -= header
	}
	if framing.LinkLayer == "" {
		framing.LinkLayer = Ethernet
	}
	return framing
}
