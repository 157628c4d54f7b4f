package excerpt

import (
	"flag"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

// Runs repeat unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestOrdinaryMessagesStay(t *testing.T) {
	const message = "wan: \"é b\" is no rate; run `remctl attach $'a\\x1b'`\nundoing that failed"
	if got := Cut(message); got != message {
		t.Errorf("got %q", got)
	}
}

func TestAnyEchoBecomesShortAndPlain(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		piece := rapid.OneOf(rapid.String(), rapid.StringMatching("[a \"\x1b\n\u202e]{1,4}")).Draw(t, "piece")
		echo := strings.Repeat(piece, rapid.IntRange(1, 2000).Draw(t, "repeats"))
		got := Cut("the cause is " + echo + " and here is the remedy")
		disturbs := func(r rune) bool { return r != '\n' && !strconv.IsGraphic(r) }
		if len(got) > longestText || !utf8.ValidString(got) || strings.ContainsFunc(got, disturbs) ||
			!strings.HasPrefix(got, "the cause is ") || !strings.HasSuffix(got, " the remedy") {
			t.Fatalf("got %q", got)
		}
	})
}
