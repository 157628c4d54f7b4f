package importer

import (
	"fmt"
	"strings"
)

// ledger lists every statement of the input. The readers enter them, the converters settle those that they carry over,
// and all others get a note. So a converter that overlooks something cannot lose it in silence.
type ledger struct{ statements []*statement }

// statement is an option, a command or a section.
type statement struct {
	source, text string // the source is a file and a line
	cause        string // why it is left out, if there is more to say than that it has no counterpart
	settled      bool
}

func (l *ledger) enter(source, text string) *statement {
	s := &statement{source: source, text: text}
	l.statements = append(l.statements, s)
	return s
}

// settle marks a statement as converted, as asking for nothing, or as named by another note. It may be nil.
func (s *statement) settle() {
	if s != nil {
		s.settled = true
	}
}

// leaveOut gives the cause for the note on a statement, which may be nil.
func (s *statement) leaveOut(cause string) {
	if s != nil {
		s.cause = cause
	}
}

// unsettled returns an entry with the notes for each file.
func (l *ledger) unsettled() (entries []Entry) {
	said := map[statement]bool{} // SQM's defaults are read for each interface
	for _, s := range l.statements {
		if s.settled || said[*s] {
			continue
		}
		said[*s] = true
		colon := strings.LastIndex(s.source, ":")
		file, line := s.source[:colon], s.source[colon+1:]
		if len(entries) == 0 || entries[len(entries)-1].Source != file {
			entries = append(entries, Entry{Source: file})
		}
		note := fmt.Sprintf("line %s: no counterpart: %s", line, s.text)
		if s.cause != "" {
			note = fmt.Sprintf("line %s: %s is left out: %s", line, s.text, s.cause)
		}
		entries[len(entries)-1].Notes = append(entries[len(entries)-1].Notes, note)
	}
	return entries
}
