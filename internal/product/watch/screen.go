package watch

import (
	"bytes"
	"context"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"golang.org/x/term"
)

const (
	enterScreen = "\x1b[?1049h\x1b[?25l" // the alternate screen, without a cursor
	leaveScreen = "\x1b[?25h\x1b[?1049l"
	home        = "\x1b[H"
	clearLine   = "\x1b[2K"
	clearBelow  = "\x1b[J"

	quitKeys = "qQ\x03\x04\x1c" // with Ctrl-C, Ctrl-D and Ctrl-\
)

// Live draws on a terminal until ctx ends or a key says so, and leaves the terminal as it was.
func (s Source) Live(ctx context.Context, screen, keyboard *os.File) error {
	ctx, quit := signal.NotifyContext(ctx, syscall.SIGHUP, syscall.SIGQUIT)
	defer quit()
	if before, err := term.MakeRaw(int(keyboard.Fd())); err == nil {
		defer func() { _ = term.Restore(int(keyboard.Fd()), before) }()
		go func() { awaitQuitKey(keyboard); quit() }()
	}
	resized := make(chan os.Signal, 1)
	signal.Notify(resized, syscall.SIGWINCH)
	defer signal.Stop(resized)
	ticker := time.NewTicker(s.Interval)
	defer ticker.Stop()
	_, _ = screen.WriteString(enterScreen)
	defer func() { _, _ = screen.WriteString(leaveScreen) }()

	past := history{}
	_, err := s.sample(past)
	for err == nil {
		if err := s.draw(screen, past); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-resized:
		case <-ticker.C:
			_, err = s.sample(past)
		}
	}
	return err
}

func (s Source) draw(screen *os.File, past history) error {
	width, height, err := term.GetSize(int(screen.Fd()))
	if err != nil || width == 0 || height == 0 { // a serial line has no size
		width, height = 80, 24
	}
	var lines []string
	// The last column stays empty, because terminals differ in what follows a write to it.
	for _, row := range s.frame(past, width-1, height) {
		lines = append(lines, clearLine+render(row, width-1, os.Getenv("NO_COLOR") == ""))
	}
	_, err = screen.WriteString(home + strings.Join(lines, "\r\n") + clearBelow)
	return err
}

func awaitQuitKey(keyboard *os.File) {
	for keys := make([]byte, 64); ; {
		count, err := keyboard.Read(keys)
		if err != nil || bytes.ContainsAny(keys[:count], quitKeys) {
			return
		}
	}
}
