package libreqos

import (
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// column is one of LibreQoS's, by its heading in small letters with nothing between them.
type column string

const (
	circuitID    column = "circuitid"
	circuitName  column = "circuitname"
	parentNode   column = "parentnode"
	parentNodeID column = "parentnodeid"
	anchorNodeID column = "anchornodeid"
	ipv4         column = "ipv4"
	ipv6         column = "ipv6"
	downloadMin  column = "downloadmin"
	downloadMax  column = "downloadmax"
	uploadMax    column = "uploadmax"
	comment      column = "comment"
)

const (
	mostTitleLines = 50 // above the header
	mostColumns    = 200
	mostRows       = 200_000
)

func columnOf(heading string) column {
	letters := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, heading)
	return column(strings.TrimSuffix(letters, "mbps"))
}

// header is the row that names the columns.
type header struct {
	headings  []string
	columns   []column
	separator rune
}

func newHeader(headings []string, separator rune) *header {
	h := &header{headings: headings, separator: separator}
	for _, heading := range headings {
		h.columns = append(h.columns, columnOf(heading))
	}
	return h
}

// withoutNodeIDs returns the header of releases that had no such columns.
func (h *header) withoutNodeIDs() *header {
	return newHeader(slices.DeleteFunc(slices.Clone(h.headings), func(heading string) bool {
		return columnOf(heading) == parentNodeID || columnOf(heading) == anchorNodeID
	}), h.separator)
}

// row is one device.
type row struct {
	*header
	line  int
	cells []string
}

// cell returns "" for a column that is not there.
func (r row) cell(c column) string {
	if index := slices.Index(r.columns, c); index >= 0 && index < len(r.cells) {
		return r.cells[index]
	}
	return ""
}

func newReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.TrimLeadingSpace = separator, -1, separator != '\t'
	return reader
}

// splitLine forgives a stray quote, which can do no harm beyond the line.
func splitLine(line string, separator rune) []string {
	reader := newReader(line, separator)
	reader.LazyQuotes = true
	cells, _ := reader.Read()
	return cells
}

// findHeader returns the header and its line, or nil.
func findHeader(lines []string) (*header, int) {
	for index, line := range lines[:min(len(lines), mostTitleLines)] {
		for _, separator := range ",;\t|" {
			cells := splitLine(line, separator)
			if h := newHeader(cells[:min(len(cells), mostColumns)], separator); len(cells) > 1 &&
				slices.Contains(h.columns, circuitID) {
				return h, index + 1
			}
		}
	}
	return nil, 0
}

func (h *header) check(f *file, line int) bool {
	before := len(f.faults)
	for _, c := range [][2]column{{downloadMax, "Download Max Mbps"}, {uploadMax, "Upload Max Mbps"}, {ipv4, "IPv4"}} {
		if !slices.Contains(h.columns, c[0]) && (c[0] != ipv4 || !slices.Contains(h.columns, ipv6)) {
			f.fail(line, "the header has no column %s; add it", c[1])
		}
	}
	for index, c := range h.columns {
		if c != "" && slices.Index(h.columns, c) < index {
			f.fail(line, "the header has the column %.40q twice; remove one", h.headings[index])
		}
	}
	return len(f.faults) == before
}

// remark matches a line that holds no data: a comment, empty cells, or the separator as Excel states it.
var remark = regexp.MustCompile(`^[\s",;|]*(#|$)|^"?sep=`)

// eachRow calls take for every row of devices, and reports the rows that cannot be split into cells.
func eachRow(f *file, take func(row)) {
	lines := strings.Split(f.text, "\n")
	full, headerLine := findHeader(lines)
	switch {
	case full == nil && strings.HasPrefix(strings.TrimSpace(f.text), "{"):
		f.fail(1, "this is JSON; give ShapedDevices.csv first, and network.json after it")
		return
	case full == nil:
		f.fail(1, "found no header with the column Circuit ID; give LibreQoS's ShapedDevices.csv, saved as CSV")
		return
	case len(lines) > mostRows:
		f.fail(mostRows+1, "more than the limit of %d lines; check that it is the right file", mostRows)
		return
	case !full.check(f, headerLine):
		return
	}
	for index, line := range lines[:headerLine-1] {
		if !remark.MatchString(line) {
			f.note(index+1, "%.80q is left out: it stands above the header", line)
		}
	}
	short, reader := full.withoutNodeIDs(), newReader(strings.Join(lines[headerLine:], "\n"), full.separator)
	for reader.Comment = '#'; ; {
		cells, err := reader.Read()
		r := row{header: full, line: headerLine, cells: cells}
		switch bad, isBad := errors.AsType[*csv.ParseError](err); {
		case errors.Is(err, io.EOF):
			return
		case !isBad:
			line, _ := reader.FieldPos(0)
			r.line += line
		case bad.StartLine == bad.Line && (errors.Is(err, csv.ErrBareQuote) ||
			strings.Count(lines[headerLine+bad.Line-1], `"`)%2 == 0):
			r.line += bad.Line
			r.cells = splitLine(lines[r.line-1], full.separator)
		default:
			f.fail(headerLine+bad.StartLine, `a quote is never closed; close it, and write a quote inside quotes as ""`)
			continue
		}
		if r.tidy(short) && r.checkLength(f) {
			take(r)
		}
	}
}

// tidy trims the cells, chooses the header that fits them, and reports whether they are a device's.
func (r *row) tidy(short *header) bool {
	for index, cell := range r.cells {
		r.cells[index] = strings.TrimSpace(strings.ReplaceAll(cell, "\u00a0", " "))
	}
	first := slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" })
	if first < 0 || strings.HasPrefix(r.cells[0], "#") || columnOf(r.cell(circuitID)) == circuitID {
		return false
	}
	// LibreQoS's own example has the long header over short rows, which a spreadsheet then fills up.
	if number.MatchString(r.cell(ipv4)) || len(r.cells) <= slices.Index(r.columns, uploadMax) {
		r.header = short
	}
	return true
}

// checkLength refuses a row whose cells have slipped to the right, as a decimal comma outside quotes makes them.
func (r row) checkLength(f *file) bool {
	extra := r.cells[min(len(r.cells), len(r.columns)):]
	if len(extra) > 0 && (strings.Join(extra, "") != "" || number.MatchString(r.cell(comment))) {
		f.fail(r.line, "it has %d cells for %d columns; put quotes around each value that holds a %q",
			len(r.cells), len(r.columns), string(r.separator))
		return false
	}
	return true
}
