package settings

import (
	"strings"
	"testing"
	"time"
)

// released is settings as releases have stored them, with what they meant. Add to it, and change nothing.
var released = map[string]func(out, in Settings) bool{
	`{"ecn":"off","fair":"false","ingress-rate":"92 ` +
		`Mbit/s","ingress.ecn":"true","limit":"30kb","link-layer":"atm","marking":"random","mpu":"64",` +
		`"overhead":"26","period":"2ms","phi":"1.1","rate":"19mbit","shaper":"htb","target":"2ms"}`: func(out,
		in Settings) bool {
		return out.Rate == 19e6 && in.Rate == 92e6 && !out.ECN && in.ECN && !out.Fair && out.Limit.Bytes == 30720 &&
			out.Framing.Charge(1) == 106 &&
			out.Framing.Overhead == 26 && out.Marking == MarkingRandom && out.Period == 2*time.Millisecond &&
			out.Phi == 1.1 && out.Shaper == ShaperHTB && in.Target.Time == 2e6
	},
	`{"alpha":"0.1","capacity":"9mbit","gamma":"0.001","law":"rem-rate","target":"20p"}`: func(out, _ Settings) bool {
		return out.Params["alpha"].Number == 0.1 && out.Params["gamma"].Number == 0.001 &&
			out.Params["capacity"].Rate == 9e6 && out.Target.Packets == 20
	},
	`{"law":"pi","pi-a":"1.822e-5","pi-b":"1.816e-5"}`: func(out, _ Settings) bool {
		return out.Params["pi-a"].Number == 1.822e-5 && out.Params["pi-b"].Number == 1.816e-5
	},
	`{"delta":"0.001","interval":"70ms","law":"mars","max-step":"0.2","min-scale":"0.01"}`: func(out, _ Settings) bool {
		return out.Params["interval"].Duration == 70*time.Millisecond && len(out.Params) == 4
	},
	`{"law":"hybrid-red","max-p":"0.1","max-th":"15p","min-th":"5p","theta":"1","weight":"0.002","xi":"1.5"}`: func(out,
		_ Settings) bool {
		return out.Params["min-th"].Amount.Packets == 5 && out.Params["max-th"].Amount.Packets == 15 &&
			len(out.Params) == 6
	},
	`{"law":"scred","max-p-decrease":"3","max-p-increase":"2"}`: func(out, _ Settings) bool {
		return out.Params["max-p-decrease"].Number == 3 && out.Params["max-p-increase"].Number == 2
	},
	`{"ingress-rate":"1mbit","ingress.law":"gentle-red","law":"red"}`: func(out, in Settings) bool {
		return out.Law == "red" && in.Law == "gentle-red"
	},
}

func TestReleasedSettingsKeepTheirMeaning(t *testing.T) {
	for text, means := range released {
		values, err := Decode([]byte(text))
		if err == nil {
			err = values.Check()
		}
		out, _ := values.Resolve(Egress)
		in, _ := values.Resolve(Ingress)
		if err != nil || !means(out, in) {
			t.Errorf("%s gives %+v and %+v (%v)", text, out, in, err)
		}
	}
}

func TestSettingsThatCannotBeStoredAreRefused(t *testing.T) {
	values := Values{}
	for _, setting := range All()[2:] {
		values[setting.Name] = "auto" + strings.Repeat("\v", longestValue-len("auto"))
	}
	if err := values.Check(); err == nil || !strings.Contains(err.Error(), "more than 2000 bytes") {
		t.Errorf("the error is %v", err)
	}
}
