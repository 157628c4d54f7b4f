package probe

import (
	"context"
	"net/netip"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/line/probemsg"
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

func replyOf(seen ecn, session, sequence uint64) probemsg.Message {
	return probemsg.Message{Kind: probemsg.Reply, Seen: byte(seen), Session: session, Sequence: sequence}
}

// The bytes are those that the first release sent and expected.
func TestReflectorAnswersTheFirstReleaseInItsOwnFormat(t *testing.T) {
	prober, _ := serve(t, 1000)
	if _, err := prober.Write([]byte("remctl\x01\x00SESSION_SEQUENCE")); err != nil {
		t.Fatal(err)
	}
	_ = prober.SetReadDeadline(time.Now().Add(10 * time.Second))
	if d, err := prober.receive(); err != nil || string(d.data) != "remctl\x02\x02SESSION_SEQUENCE" {
		t.Errorf("the reply is %q, %v", d.data, err)
	}
}

func TestReflectorStampsARequestThatAsksForIt(t *testing.T) {
	before := time.Now()
	prober, _ := serve(t, 1000)
	time.Sleep(2 * time.Millisecond)
	probe := probemsg.Message{Kind: probemsg.Request, Seen: probemsg.WantsStamp, Session: 0xfedc, Sequence: 9}
	if _, err := prober.Write(probe.Append(nil)); err != nil {
		t.Fatal(err)
	}
	_ = prober.SetReadDeadline(time.Now().Add(10 * time.Second))
	d, err := prober.receive()
	got := probemsg.Decode(d.data)
	if err != nil || got.Kind != probemsg.Stamped || uint16(got.Session) != 0xfedc || got.Sequence != 9 {
		t.Fatalf("the reply is %+v, %v", got, err)
	}
	if age := time.Since(before); got.Stamp() < 2*time.Millisecond || got.Stamp() > age {
		t.Errorf("the stamp is %s, want 2ms to %s", got.Stamp(), age)
	}
}

func TestReflectorAnswersOnlyProbes(t *testing.T) {
	prober, stop := serve(t, 1000)
	other := probemsg.Message{Kind: probemsg.Request, Sequence: 1}.Append(nil)
	probe := probemsg.Message{Kind: probemsg.Request, Session: 5, Sequence: 2}.Append(nil)
	strays := [][]byte{
		{}, other[:probemsg.Size-1], append(other, make([]byte, 999)...), make([]byte, probemsg.Size),
		probemsg.Message{Kind: probemsg.Reply}.Append(nil), probemsg.Message{Kind: probemsg.Stamped}.Append(nil),
	}
	for _, data := range append(strays, probe) {
		if _, err := prober.Write(data); err != nil {
			t.Fatal(err)
		}
	}
	_ = prober.SetReadDeadline(time.Now().Add(10 * time.Second))
	d, err := prober.receive()
	got := probemsg.Decode(d.data)
	if err != nil || got != replyOf(ect0, 5, 2) || len(d.data) > len(probe) || d.ecn != ect0 {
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
	most := perSecond/10 + perSecond*time.Since(start).Seconds()
	if tally.Received == 0 || float64(tally.Received) > most || served.Limited == 0 {
		t.Errorf("%d replies, want 1 to %.0f; served %+v", tally.Received, most, served)
	}
}
