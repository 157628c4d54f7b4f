package loader

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

const (
	prefixesAtOnce = 4096
	// The trie takes its nodes from a small cache. A kernel that cannot interrupt itself refills that at its next tick.
	refillPause    = 2 * time.Millisecond
	refillAttempts = 50
)

var allIPv4 = netip.PrefixFrom(netip.IPv4Unspecified(), 0)

// prefixKey writes an IPv4 prefix in IPv6 form, as the datapath does its addresses.
func prefixKey(prefix netip.Prefix) bpfRemPrefix {
	return bpfRemPrefix{Length: uint32(prefix.Bits() + 128 - prefix.Addr().BitLen()), Address: wordsOf(prefix.Addr())}
}

// replacePrefixes adds before it deletes, so that an address that has a rule before and after always has one.
func replacePrefixes[Prefix, Value comparable](trie *ebpf.Map, wanted map[Prefix]Value) error {
	var stale []Prefix
	err := readPrefixes(trie, func(prefix Prefix, value Value) {
		if next, stays := wanted[prefix]; !stays {
			stale = append(stale, prefix)
		} else if next == value {
			delete(wanted, prefix)
		}
	})
	if err == nil {
		err = putPrefixes(trie, wanted)
	}
	if err == nil && len(stale) > 0 {
		_, err = trie.BatchDelete(stale, nil)
	}
	if err != nil {
		return fmt.Errorf("store the rules: %w", err)
	}
	return nil
}

func readPrefixes[Prefix, Value comparable](trie *ebpf.Map, visit func(Prefix, Value)) error {
	var cursor ebpf.MapBatchCursor
	prefixes, values := make([]Prefix, prefixesAtOnce), make([]Value, prefixesAtOnce)
	for {
		count, err := trie.BatchLookup(&cursor, prefixes, values, nil)
		for i := range count {
			visit(prefixes[i], values[i])
		}
		if errors.Is(err, ebpf.ErrKeyNotExist) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

func putPrefixes[Prefix, Value comparable](trie *ebpf.Map, wanted map[Prefix]Value) error {
	prefixes, values := slices.Collect(maps.Keys(wanted)), make([]Value, len(wanted))
	for i, prefix := range prefixes {
		values[i] = wanted[prefix]
	}
	for attempts := 0; len(prefixes) > 0; attempts++ {
		count, err := trie.BatchUpdate(prefixes, values, nil)
		if count > 0 {
			attempts = 0
		}
		if !errors.Is(err, unix.ENOMEM) || attempts == refillAttempts {
			return err
		}
		prefixes, values = prefixes[count:], values[count:]
		time.Sleep(refillPause)
	}
	return nil
}
