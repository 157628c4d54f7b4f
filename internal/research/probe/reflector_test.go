package probe

import (
	"context"
	"net/netip"
	"testing"
	"time"
)

// serve starts a reflector on loopback, and returns a prober for it and a function that stops it.
func serve(t *testing.T, perSecond int) (*Prober, func() Served) {
	reflector, err := Listen(t.Context(), netip.MustParseAddrPort("127.0.0.1:0"), perSecond)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	t.Cleanup(cancel)
	ended := make(chan Served, 1)
	go func() {
		served, _ := reflector.Serve(ctx)
		ended <- served
	}()
	prober, err := Dial(t.Context(), "udp", reflector.Address().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = prober.Close() })
	return prober, func() Served { cancel(); return <-ended }
}

func TestReflectorAnswersOnlyProbes(t *testing.T) {
	prober, stop := serve(t, 1000)
	other, probe := message{kind: request, sequence: 1}.encode(), message{kind: request, session: 5, sequence: 2}.encode()
	strays := [][]byte{{}, other[:messageSize-1], append(other, make([]byte, 999)...), make([]byte, messageSize), message{kind: reply}.encode()}
	for _, data := range append(strays, probe) {
		if _, err := prober.Write(data); err != nil {
			t.Fatal(err)
		}
	}
	_ = prober.SetReadDeadline(time.Now().Add(10 * time.Second))
	d, err := prober.receive()
	if got, _ := decode(d.data, reply); err != nil || got != (message{reply, ect0, 5, 2}) || len(d.data) > len(probe) || d.ecn != ect0 {
		t.Errorf("the first reply is %+v, %v", d, err)
	}
	if got := stop(); got != (Served{Answered: 1, Ignored: uint64(len(strays))}) {
		t.Errorf("served %+v", got)
	}
}

func TestReflectorLimitsItsRate(t *testing.T) {
	const perSecond = 20
	prober, stop := serve(t, perSecond)
	start := time.Now()
	tally := prober.Run(t.Context(), 200, 100*time.Microsecond)
	served := stop()
	if most := perSecond/10 + perSecond*time.Since(start).Seconds(); tally.Received == 0 || float64(tally.Received) > most || served.Limited == 0 {
		t.Errorf("%d replies, want 1 to %.0f; served %+v", tally.Received, most, served)
	}
}
