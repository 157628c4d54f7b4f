package speedtest

import (
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"time"
)

const (
	keptOutput   = 400 // bytes
	stopPatience = 500 * time.Millisecond
)

// process is the user's command for a test. It has a process group, so that its children end with it.
type process struct {
	command *exec.Cmd
	ended   chan struct{}
	err     error
	output  []byte // the end of it
}

func start(words []string) (*process, error) {
	p := &process{command: exec.Command(words[0], words[1:]...), ended: make(chan struct{})}
	p.command.Stdout, p.command.Stderr, p.command.WaitDelay = p, p, stopPatience
	p.command.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := p.command.Start(); err != nil {
		return nil, fmt.Errorf("start the speed test: %w", err)
	}
	go func() {
		p.err = p.command.Wait()
		close(p.ended)
	}()
	return p, nil
}

func (p *process) Write(text []byte) (int, error) {
	p.output = append(p.output, text...)
	p.output = p.output[max(len(p.output)-keptOutput, 0):]
	return len(text), nil
}

func (p *process) hasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

// failure may be called once the process has ended.
func (p *process) failure() error {
	if p.command.ProcessState.Success() {
		return nil
	}
	text := fmt.Sprintf("the speed test failed (%v); try it alone first\n%s", p.err, p.output)
	return fmt.Errorf("%s", strings.TrimSpace(strings.ToValidUTF8(text, "")))
}

func (p *process) stop() {
	group := -p.command.Process.Pid
	if syscall.Kill(group, syscall.SIGTERM) != nil {
		return // nothing is left of it
	}
	select {
	case <-p.ended:
	case <-time.After(stopPatience):
	}
	_ = syscall.Kill(group, syscall.SIGKILL)
}
