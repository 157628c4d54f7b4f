// Package vmtest holds the tests that depend on the kind of kernel: its devices, modules, locks and CPUs.
// Those without a build tag also run on the host. Goodput and delay are judged in simtest.
package vmtest
