// Package screen keeps a live view on a terminal.
package screen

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

// View is something that changes at intervals.
type View struct {
	Interval time.Duration
	Update   func() error // called at the end of each
	// Lines returns at most height lines, each of at most width columns.
	Lines func(width, height int, styled bool) []string
}

// Show draws until ctx ends, Update fails or a key says so, and leaves the terminal as it was.
func (v View) Show(ctx context.Context, screen, keyboard *os.File) error {
	ctx, quit := signal.NotifyContext(ctx, syscall.SIGHUP, syscall.SIGQUIT)
	defer quit()
	if before, err := term.MakeRaw(int(keyboard.Fd())); err == nil {
		defer func() { _ = term.Restore(int(keyboard.Fd()), before) }()
		go func() { awaitQuitKey(keyboard); quit() }()
	}
	resized := make(chan os.Signal, 1)
	signal.Notify(resized, syscall.SIGWINCH)
	defer signal.Stop(resized)
	ticker := time.NewTicker(v.Interval)
	defer ticker.Stop()
	_, _ = screen.WriteString(enterScreen)
	defer func() { _, _ = screen.WriteString(leaveScreen) }()

	var err error
	for err == nil {
		if err := v.draw(screen); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-resized:
		case <-ticker.C:
			err = v.Update()
		}
	}
	return err
}

// Size returns the columns and rows that can be filled.
func Size(screen *os.File) (width, height int) {
	width, height, err := term.GetSize(int(screen.Fd()))
	if err != nil || width == 0 || height == 0 { // a serial line has no size
		width, height = 80, 24
	}
	// The last column stays empty, because terminals differ in what follows a write to it.
	return width - 1, height
}

func (v View) draw(screen *os.File) error {
	width, height := Size(screen)
	lines := v.Lines(width, height, os.Getenv("NO_COLOR") == "")
	_, err := screen.WriteString(home + clearLine + strings.Join(lines, "\r\n"+clearLine) + clearBelow)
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
