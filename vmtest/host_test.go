//go:build !vm

package vmtest

// The host's kernel may lack the other kinds.
var devices = commonDevices
