package status

import (
	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
)

// Sharing is how a direction is shared among classes and hosts.
type Sharing struct {
	Hosts    settings.Hosts    `json:"hosts"`
	DiffServ settings.DiffServ `json:"diffserv"`
	Wash     bool              `json:"wash"`
	L4S      bool              `json:"l4s"`

	Classes    []Class `json:"classes"`
	L4SPackets uint64  `json:"l4s_packets"`
	L4SMarked  uint64  `json:"l4s_marked"`

	// The rules are empty until ListRules, since reading thousands of rules is too dear for each sample.
	HostRules  []settings.HostRule  `json:"host_rules,omitempty"`
	GroupRules []settings.GroupRule `json:"group_rules,omitempty"`
	ClassRules []settings.ClassRule `json:"class_rules,omitempty"`
	// Only the service reads these, for its metrics.
	NamedHosts map[string]flows.Totals `json:"-"`
	Groups     map[string]flows.Totals `json:"-"`
}

// Class is the traffic that has been offered in one class.
type Class struct {
	Name    string `json:"name"`
	Packets uint64 `json:"packets"`
	Bytes   uint64 `json:"bytes"`
	Marked  uint64 `json:"marked"`
	Dropped uint64 `json:"dropped"`
}

// ClassesOf lists the classes of a set from the lowest up, and any others that had traffic under an earlier set.
func ClassesOf(set settings.DiffServ, totals [flows.Classes]flows.Totals) (classes []Class) {
	inSet := [flows.Classes]bool{
		flows.Bulk: set != settings.BestEffort, flows.BestEffort: true,
		flows.Video: set == settings.DiffServ4, flows.Voice: set != settings.BestEffort,
	}
	for _, class := range []flows.Class{flows.Bulk, flows.BestEffort, flows.Video, flows.Voice} {
		if t := totals[class]; inSet[class] || t.Packets > 0 {
			classes = append(classes, Class{class.String(), t.Packets, t.Bytes, t.Marked, t.Dropped})
		}
	}
	return classes
}

// ListRules fills in the rules.
func (s *Status) ListRules() (err error) {
	if s.HostRules, err = s.Settings.HostRules().Parse(); err == nil {
		s.GroupRules, err = s.Settings.GroupRules().Parse()
	}
	if err == nil {
		s.ClassRules, err = s.Settings.ClassRules().Parse()
	}
	return err
}
