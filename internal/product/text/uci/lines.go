package uci

import (
	"fmt"
	"strings"
)

// line is one line of UCI, which quotes much as the shell does but has no variables.
type line struct {
	number, last int // they differ if a quotation spans lines
	words        []string
}

// splitter keeps the state of split.
type splitter struct {
	number  int
	lines   []line
	current line
	word    strings.Builder
	inWord  bool
}

// split returns the lines that are not empty, without their comments and quotes.
func split(text string) ([]line, error) {
	s := &splitter{number: 1}
	var quote byte
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case quote != 0 && c == quote:
			quote = 0
		case quote == '\'':
			s.add(text[i : i+1])
		case strings.HasPrefix(text[i:], "\\\n"):
			i++
		case c == '\\' && i+1 < len(text):
			i++
			s.add(text[i : i+1])
		case quote != 0:
			s.add(text[i : i+1])
		case c == '"' || c == '\'':
			quote = c
			s.add("")
		case c == '#':
			for i+1 < len(text) && text[i+1] != '\n' {
				i++
			}
		case c == '\n' || c == ';':
			s.endLine()
		case c == ' ' || c == '\t':
			s.endWord()
		default:
			s.add(text[i : i+1])
		}
		if text[i] == '\n' {
			s.number++
		}
	}
	if quote != 0 {
		return nil, fmt.Errorf("%d: a %c is never closed", s.current.number, quote)
	}
	s.endLine()
	return s.lines, nil
}

func (s *splitter) add(text string) {
	if s.current.number == 0 {
		s.current.number = s.number
	}
	s.word.WriteString(text)
	s.inWord = true
}

func (s *splitter) endWord() {
	if s.inWord {
		s.current.words = append(s.current.words, s.word.String())
	}
	s.word.Reset()
	s.inWord = false
}

func (s *splitter) endLine() {
	if s.endWord(); len(s.current.words) > 0 {
		s.current.last = s.number
		s.lines = append(s.lines, s.current)
	}
	s.current = line{}
}
