package watch

import (
	"context"
	"os"

	"github.com/remctl/remctl/internal/product/show/screen"
)

// Live draws on a terminal until ctx ends or a key says so, and leaves the terminal as it was.
func (s Source) Live(ctx context.Context, terminal, keyboard *os.File) error {
	past := history{}
	update := func() error {
		_, err := s.sample(past)
		return err
	}
	if err := update(); err != nil {
		return err
	}
	return screen.View{
		Interval: s.Interval, Update: update,
		Lines: func(width, height int, styled bool) (lines []string) {
			for _, row := range s.frame(past, width, height) {
				lines = append(lines, render(row, width, styled))
			}
			return lines
		},
	}.Show(ctx, terminal, keyboard)
}
