// Package simtest holds the tests that send traffic and judge its goodput, delay and shares. They run
// in a real kernel on a virtual clock, so a busy machine cannot change them. See docs/testing.md.
package simtest
