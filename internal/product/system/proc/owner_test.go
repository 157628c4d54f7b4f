package proc

import (
	"os"
	"testing"
)

func TestAKernelWithoutNetworkNamespacesHasOne(t *testing.T) {
	folder := t.TempDir() + "/"
	if _, err := namespaceIn(folder, "net"); err == nil {
		t.Error("a missing /proc passes for a small kernel")
	}
	if err := os.WriteFile(folder+"mnt", nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if inode, err := namespaceIn(folder, "net"); inode != 0 || err != nil {
		t.Errorf("got %d, %v", inode, err)
	}
}
