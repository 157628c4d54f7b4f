package settings

import (
	"errors"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// valuesOf reads "name=value name=value".
func valuesOf(line string) Values {
	values := Values{}
	for pair := range strings.FieldsSeq(line) {
		name, text, _ := strings.Cut(pair, "=")
		values[name] = text
	}
	return values
}

func resolve(t *testing.T, line string, direction Direction) Settings {
	t.Helper()
	values := valuesOf(line)
	resolved, err := values.Resolve(direction)
	if err := errors.Join(err, values.Check()); err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return resolved
}

func TestDefaults(t *testing.T) {
	s := resolve(t, "", Egress)
	if s.Rate != 0 || s.Target.Time != 5*time.Millisecond || s.Law != "rem" || s.Phi != 1.001 || s.Period != 0 ||
		len(s.Params) != 0 ||
		!s.ECN || !s.Fair || s.Marking != MarkingSpaced || s.Shaper != ShaperAuto || !s.Limit.IsZero() ||
		s.Framing != (units.Framing{LinkLayer: units.Ethernet}) {
		t.Errorf("they are %+v", s)
	}
}

func TestEverySettingReachesItsField(t *testing.T) {
	s := resolve(t, "rate=19mbit target=20p law=REM-rate phi=1.1 period=2ms ecn=OFF marking=Random fair=no limit=1mb "+
		"overhead=26 mpu=64 link-layer=ATM shaper=HTB gamma=0.5 capacity=18mbit", Egress)
	if s.Rate != 19e6 || s.Target.Packets != 20 || s.Law != "rem-rate" || s.Phi != 1.1 ||
		s.Period != 2*time.Millisecond || s.ECN || s.Marking != MarkingRandom || s.Fair ||
		s.Limit.Bytes != 1<<20 || s.Framing != (units.Framing{Overhead: 26, MPU: 64, LinkLayer: units.ATM}) ||
		s.Shaper != ShaperHTB ||
		s.Params["gamma"].Number != 0.5 || s.Params["capacity"].Rate != 18e6 {
		t.Errorf("they are %+v", s)
	}
}

func TestIngressInheritsWhatItDoesNotReplace(t *testing.T) {
	const line = "rate=1mbit ingress-rate=2mbit target=9ms ecn=false ingress.ecn=true fair=false ingress.fair=auto " +
		"gamma=0.5 ingress.law=red"
	out, in := resolve(t, line, Egress), resolve(t, line, Ingress)
	if out.Rate != 1e6 || out.ECN || out.Fair || out.Law != "rem" || len(out.Params) != 1 {
		t.Errorf("egress has %+v", out)
	}
	if in.Rate != 2e6 || in.Target != out.Target || !in.ECN || !in.Fair || in.Law != "red" || len(in.Params) != 0 {
		t.Errorf("ingress has %+v", in)
	}
}

func TestCapacityOfTheUplinkDoesNotThrottleTheDownlink(t *testing.T) {
	for line, want := range map[string]units.Rate{
		"rate=19mbit capacity=18mbit":                         0,
		"rate=19mbit capacity=18mbit ingress.capacity=90mbit": 90e6,
		"capacity=90mbit":                                     90e6,
	} {
		if got := resolve(t, "law=rem-rate ingress-rate=92mbit "+line, Ingress).Params["capacity"].Rate; got != want {
			t.Errorf("%s gives ingress %s, want %s", line, got, want)
		}
	}
}

func TestLimitBytes(t *testing.T) {
	for line, want := range map[string]units.Bytes{
		"rate=100mbit":                       3125000, // 250 ms
		"rate=100mbit fair=false":            1250000, // 100 ms
		"rate=100mbit shaper=htb":            1250000,
		"rate=100mbit target=50ms":           6250000,   // ten targets
		"rate=1mbit":                         48 * 1514, // room for small windows
		"rate=400gbit":                       1 << 30,
		"rate=1mbit target=5s":               1250000, // 10 s
		"rate=10mbit limit=100p":             100 * 1514,
		"rate=10mbit target=10b limit=1000b": 2 * 1514,
	} {
		if got := resolve(t, line, Egress).LimitBytes(1514); got != want {
			t.Errorf("%s gives %d, want %d", line, got, want)
		}
	}
}

func TestCheckNamesTheSettingAndItsRange(t *testing.T) {
	for line, want := range map[string]string{
		"colour=red":                         "colour: no such setting",
		"\x1b[2J=1":                          `"\x1b[2J": no such setting`,
		"ingress-rate=1mbit ingress.rate=x":  "ingress.rate: no such setting",
		"rate=99999bit":                      `rate: "99999bit" is out of range: it must be from 100kbit to 400gbit`,
		"ingress-rate=0kbit":                 "or none",
		"rate=auto":                          "not a rate",
		"phi=inf":                            "greater than 1 and at most 1000000",
		"period=501ms":                       "from 500us to 500ms",
		"target=11s":                         "at most 10s, 1000000p or 1gb",
		"target=":                            "not a queue length",
		"rate=1mbit limit=0":                 "limit: \"0\" is out of range: it must be above 0",
		"rate=1mbit overhead=-65":            "from -64 to 512",
		"rate=1mbit mpu=513":                 "from 0 to 512",
		"rate=1mbit shaper=none":             "not one of auto, edt, htb",
		"law=mars interval=11s":              "at most 10s",
		"rate=1mbit law=red min-th=60p":      "min-th: 60p must be below the queue's limit",
		"law=red gamma=1":                    "gamma: law red does not use",
		"mpu=64":                             "mpu: this applies only to remctl's own shaper",
		"ingress.ecn=false":                  "ingress.ecn: incoming traffic is managed only with ingress-rate",
		"ingress-rate=1mbit limit=5ms":       "limit: 5ms must be above the target of 5ms",
		"rate=100kbit target=1000p":          "target: 1000p must be below 122.1 KiB",
		"phi=1." + strings.Repeat("1", 4000): "longer than 40 bytes",
	} {
		var fault *Error
		if err := valuesOf(line).Check(); !errors.As(err, &fault) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q gives %v, want %q", line, err, want)
		}
	}
}

func TestDefaultsMayBeSpelledOut(t *testing.T) {
	s := resolve(t, "rate=None overhead=0 link-layer=Ethernet shaper=auto limit=auto gamma=auto", Egress)
	if s.Rate != 0 || len(s.Params) != 0 {
		t.Errorf("they give %+v", s)
	}
}

func TestWith(t *testing.T) {
	for _, c := range []struct{ stored, changes, want string }{
		{"rate=1mbit target=9ms", "rate=2mbit", "rate=2mbit target=9ms"},
		{"rate=1mbit target=9ms", "target=AUTO", "rate=1mbit"},
		{"rate=1mbit overhead=8 ecn=false", "rate=none", "ecn=false"},
		{"rate=1mbit ingress-rate=2mbit overhead=8", "rate=none", "ingress-rate=2mbit overhead=8"},
		{"rate=1mbit ingress-rate=2mbit ingress.ecn=false", "ingress-rate=off", "rate=1mbit"},
		{"ingress-rate=2mbit ingress.ecn=false", "ecn=true", "ingress-rate=2mbit ecn=true"},
		{"gamma=1", "law=red", "law=red"},
		{"gamma=1", "law=rem-rate", "gamma=1 law=rem-rate"},
		{"law=red max-p=0.1", "law=auto", ""},
		{"", "max-p=0.1", "max-p=0.1"}, // kept for Check to refuse
	} {
		if got := valuesOf(c.stored).With(valuesOf(c.changes)); !maps.Equal(got, valuesOf(c.want)) {
			t.Errorf("%q with %q gives %v, want %q", c.stored, c.changes, got, c.want)
		}
	}
}
