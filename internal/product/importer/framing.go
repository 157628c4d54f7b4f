package importer

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// mostLineWords keeps a line within the length that the setting allows.
const mostLineWords = 4

// framing is how another tool counts the size of a packet.
type framing struct {
	line      units.Line
	names     []string      // CAKE's words for the line, in order
	numeric   bool          // an overhead was given as a number, so the names do not tell all
	raw       bool          // CAKE counts from the device's frame, whatever words follow
	inherited bool          // the overhead is that of an earlier tc command
	sizeTable units.Framing // of tc's size table (stab) or of HTB, which count from the device's frame
}

// add takes one of CAKE's words for a line, and reports whether it is one.
func (f *framing) add(word string) bool {
	alone, known := units.Line{}.With(word)
	if !known {
		return false
	}
	if alone.FromIP || word == "raw" {
		f.forgetInherited()
	}
	f.line, _ = f.line.With(word)
	f.names, f.raw = append(f.names, word), f.raw || word == "raw"
	f.line.FromIP = f.line.FromIP && !f.raw
	return true
}

func (f *framing) setOverhead(size units.Bytes) {
	f.forgetInherited()
	f.line.Overhead, f.line.FromIP, f.numeric = size, !f.raw, true
}

// forgetInherited drops an earlier command's overhead: the words add up only within one command.
func (f *framing) forgetInherited() {
	if f.inherited {
		f.line.Overhead, f.raw, f.inherited = 0, false, false
		f.numeric = f.numeric || len(f.names) > 0
	}
}

// words returns the value of remctl's line setting, or nil if only numbers can give this framing.
func (f framing) words() []string {
	if f.numeric || !f.line.FromIP || f.sizeTable != (units.Framing{}) || len(f.names) > mostLineWords {
		return nil
	}
	return f.names
}

// values returns the framing as remctl's settings, for a device whose header has this size.
func (f framing) values(header units.Bytes, byWords bool) settings.Values {
	if byWords {
		var named units.Line
		for _, word := range f.names {
			named, _ = named.With(word)
		}
		values := settings.Values{"line": strings.Join(f.names, ",")}
		if named.MPU != f.line.MPU {
			values["mpu"] = fmt.Sprint(int64(max(f.line.MPU, 1))) // an mpu of 0 would go unsaid
		}
		return values
	}
	own := f.line.On(header)
	return settings.Values{
		"overhead":   fmt.Sprint(int64(own.Overhead + f.sizeTable.Overhead)),
		"mpu":        fmt.Sprint(int64(max(own.MPU, f.sizeTable.MPU))),
		"link-layer": string(cmp.Or(f.sizeTable.LinkLayer, own.LinkLayer)),
	}
}
