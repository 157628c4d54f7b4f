//go:build router

package metrics

import "net"

func (e *Endpoint) serve(listener net.Listener) (stop func()) {
	go e.serveSmall(listener)
	return func() {} // closing the listener stops it
}
